/** The name under which the database is attached, whatever its file is called. */
export const DATABASE = 'gadwall_data';
/** An in-memory database beside it, for data files that are loaded but not stored. */
export const SCRATCH = 'memory';
