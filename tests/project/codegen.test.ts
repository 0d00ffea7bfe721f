import { expect, test } from 'vitest';
import { start } from '../support/cli.js';
import { ROOT } from '../support/project.js';
import { projectWith, typeErrors } from '../support/typescript.js';

test('npm run codegen gives exact types for the operations of the example', async () => {
  expect(await start('npm', ['run', 'codegen'], { cwd: ROOT }).ended).toMatchObject({ status: 0 });
  const cwd = projectWith({
    'types.ts': `
      import { expectTypeOf } from 'vitest';
      import type * as Generated from '../../examples/flights/operations.generated.js';

      type Airport = NonNullable<Generated.WorstDelaysQuery['airports_by_pk']>;
      expectTypeOf<Airport['departures'][number]>().toEqualTypeOf<{
        date: string;
        delay: number;
        destination_airport: { city: string; state: string };
      }>();
      expectTypeOf<Generated.WorstDelaysQueryVariables>().toEqualTypeOf<{ airport: string }>();
      expectTypeOf<Generated.Airports['latitude']>().toEqualTypeOf<number | 'NaN' | 'Infinity' | '-Infinity'>();
      expectTypeOf<Generated.Scalars['bigint']['output']>().toEqualTypeOf<number | string>();
    `,
  });
  expect(await typeErrors(cwd, ['types.ts'])).toBe('');
});
