import { appendFileSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { attr, createGateway, defineSchema, record, toOne } from '../../../gateway/index.js';
import { folderWith } from '../../support/cli.js';
import { clientOf } from '../../support/gateway.js';
import { moduleOf, project } from '../support.js';

export const Author = record('Author', { id: attr.int().key(), name: attr.text() });
export const Post = record('Post', {
  id: attr.int().key(),
  text: attr.text().nullable(),
  draft: attr.boolean().default(false),
  authorId: attr.int().nullable(),
});
export const schema = defineSchema({
  records: [Author, Post],
  relations: [toOne(Post, 'author', Author, { by: 'authorId', backref: 'posts' })],
});

/** Lets a test see the texts that a model is given, and make it wait at one, from outside its thread. */
export function probe() {
  const folder = folderWith();
  const [log, gate] = [join(folder, 'log'), join(folder, 'gate')];
  appendFileSync(log, '');
  return {
    code: `
      import { appendFileSync, existsSync } from 'node:fs';
      const seen = async (text, gated = true) => {
        appendFileSync(${JSON.stringify(log)}, text + '\\n');
        while (gated && text.includes('wait') && existsSync(${JSON.stringify(gate)})) await new Promise((go) => setTimeout(go, 5));
        if (text.includes('bad')) throw new Error('no good');
      };`,
    seen: () => readFileSync(log, 'utf8').split('\n').slice(0, -1),
    hold: () => writeFileSync(gate, ''),
    release: () => existsSync(gate) && rmSync(gate),
  };
}

export function modelFiles({ code } = probe()) {
  const of = (name: string, definition: string) =>
    moduleOf(`${code}\nexport default model({ name: '${name}', input: { text: attr.text() }, ${definition} });`);
  const loud = 'output: { loud: attr.text(), size: attr.int() }';
  return {
    'shout.ts': of(
      'shout',
      `${loud}, batchSize: 4, predict: async ({ text }) => (await seen(text), { loud: text.toUpperCase(), size: text.length })`,
    ),
    'shout-2.ts': of(
      'shout',
      `${loud}, batchSize: 1, async predict({ text }) {
        await seen(text.replace('slow', 'wait').replace('odd', 'bad'));
        return { loud: text.toUpperCase() + '!', size: text.length };
      }`,
    ),
    'shout-3.ts': of('shout', `output: { id: attr.boolean() }, predict: ({ text }) => text.length > 1`),
    'words.ts': of(
      'words',
      `output: { word: attr.text() }, expand: ({ text }) => text.split(' ').filter(Boolean).map((word) => ({ word }))`,
    ),
    'embed.ts': of(
      'embed',
      `output: { vector: attr.vector(3) }, predict: ({ text }) => Float32Array.of(text.length, 0.5, -1)`,
    ),
    'short.ts': of(
      'short',
      `output: { n: attr.int() }, predictBatch: (rows) => rows.filter(({ text }) => text).map(() => 1)`,
    ),
  };
}

/** A database of posts with these texts, numbered from 1, and the models applied that are named. */
export async function blog(texts: (string | null)[], models = ['shout'], config = {}) {
  const watch = probe();
  const made = await project(modelFiles(watch), { schema, ...config });
  const { db } = made;
  for (const name of models) await db.apply(made.at(`${name}.ts`));
  await db.select(Post).insert(texts.map((text, at) => ({ id: at + 1, text })));
  return { ...made, ...watch, db, serve: (opened = db) => clientOf(opened, createGateway(opened)) };
}

/** One attribute of each post's output, in the order of the posts. */
export async function outputs(db, name = 'shouted', attribute = 'loud') {
  return (await db.select('Post').outputs(name)).map((post) => post[name]?.[attribute] ?? null);
}
