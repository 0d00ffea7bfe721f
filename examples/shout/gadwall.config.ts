import { attr, defineConfig, defineSchema, record } from 'gadwall';

export const Note = record('Note', { id: attr.int().key().generated(), text: attr.text() });

export default defineConfig({ schema: defineSchema({ records: [Note] }), components: ['./shout.ts'] });
