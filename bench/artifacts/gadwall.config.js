import { attr, defineSchema, record } from '../../dist/gateway/index.js';

const File = record('File', { id: attr.int().key().generated(), body: attr.artifact().lazy() });

export default { schema: defineSchema({ records: [File] }) };
