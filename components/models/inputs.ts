import { GadwallError, listInWords, showValue } from '../../schema/errors.js';
import type { RecordDefinition } from '../../schema/record.js';
import type { Signature } from './signature.js';

type Inputs = { readonly [input: string]: string };

/** Where a method gets its inputs for a row: from what is `given`, or else from the attributes of their names. */
export function chooseInputs(
  record: RecordDefinition,
  { model, method, given }: { readonly model: string; readonly method: Signature; readonly given: Inputs },
): Inputs {
  const label = `${model}.${method.name}`;
  if (method.kind === 'partition')
    throw new GadwallError(`${label} takes partitions, so it has no output for one row. Choose another method.`);
  const names = method.input.map(({ name }) => name);
  const unknown = Object.keys(given).find((name) => !names.includes(name));
  if (unknown !== undefined)
    throw new GadwallError(`${label} has no input ${showValue(unknown)}. Its inputs are ${listInWords(names)}.`);
  const inputs = method.input.flatMap(({ name, nullable, default: fallback }) => {
    if (Object.hasOwn(given, name)) return [[name, given[name]]];
    if (record.attributes.some((one) => one.name === name)) return [[name, name]];
    if (nullable || fallback !== undefined) return [];
    throw new GadwallError(
      `${label} needs ${name}, and ${record.name} has no attribute of that name. Name one, as in inputs: { ${name}: '…' }.`,
    );
  });
  return Object.fromEntries(inputs);
}
