import { attr, defineConfig, defineSchema, open, record } from '../../../gateway/index.js';
import { exactly } from './exactly.js';

const schema = defineSchema({ records: [record('Note', { id: attr.int().key() })] });

const file = await open('app.duckdb');
const server = await open(defineConfig({ schema, database: 'postgres://localhost/app' }));
const moved = await open({ schema, database: 'app.duckdb' }, { db: 'postgresql://localhost/app' });
const unknown = await open('gadwall.config.ts');

exactly<typeof file.engine, 'duckdb'>();
exactly<typeof server.engine, 'postgres'>();
exactly<typeof moved.engine, 'postgres'>();
exactly<typeof unknown.engine, 'duckdb' | 'postgres'>();

const [note] = await server.select('Note').load();
exactly<typeof note, { id: number } | undefined>();
