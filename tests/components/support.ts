import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { attr, defineSchema, record } from '../../gateway/index.js';
import { folderWith } from '../support/cli.js';
import { openInTest } from '../support/places.js';

export const Note = record('Note', {
  id: attr.int().key(),
  text: attr.text().nullable(),
  score: attr.float().nullable(),
});

export const SHOUT = {
  'shout.ts': `
    import { attr, model } from 'gadwall';
    import { loud } from './loud.js';
    export default model({
      name: 'shout',
      input: { text: attr.text() },
      output: { loud: attr.text() },
      predict: ({ text }) => ({ loud: loud(text) }),
    });`,
  'loud.ts': `export const loud = (text: string) => text.toUpperCase() + '!';`,
};

const IMPORTS = `import { attr, component, datatype, datatypes, Model, model, onnx, plugin, record } from 'gadwall';`;

/** A module that has the package's names. */
export const moduleOf = (body: string) => `${IMPORTS}\n${body}`;

/** A module whose default export is a model from x to y, with this in its definition. */
export const numberModel = (definition: string) =>
  moduleOf(
    `export default model({ name: 'm', input: { x: attr.float() }, output: { y: attr.float() }, ${definition} });`,
  );

/** A folder of sources with no node_modules above it, and a new database elsewhere. Both go after the test. */
export async function project(files: Record<string, string | Uint8Array> = {}, config = {}) {
  const [sources, home] = [folderWith(files), folderWith()];
  const file = join(home, 'app.duckdb');
  vi.stubEnv('GADWALL_CACHE', join(home, 'cache'));
  onTestFinished(() => void vi.unstubAllEnvs());
  const db = await closing(openInTest({ database: file, schema: defineSchema({ records: [Note] }), ...config }));
  const reopen = async (options = {}) => {
    await db.close();
    return closing(openInTest(file, options));
  };
  return { db, file, home, sources, reopen, at: (name: string) => join(sources, name) };
}

export async function closing<Opened extends { close(): Promise<void> }>(opening: Promise<Opened>) {
  const db = await opening;
  onTestFinished(() => db.close());
  return db;
}

/** A list that stored code in this thread can push to, as `globalThis.events`. */
export function events(): string[] {
  vi.stubGlobal('events', []);
  onTestFinished(() => void vi.unstubAllGlobals());
  return Reflect.get(globalThis, 'events');
}
