import pg from 'pg';
import type { Address } from './address.js';

const CONNECT_TIMEOUT_MS = 10_000;
const { builtins, getTypeParser } = pg.types;
const INT8_LIST = 1016;

/** What makes values read and print as they do in DuckDB, whatever the server's defaults are. */
const SETTINGS = `
  SET TimeZone = 'UTC'; SET DateStyle = 'ISO, YMD'; SET extra_float_digits = 1; SET bytea_output = 'hex';
  SET standard_conforming_strings = on; SET client_min_messages = error; SET jit = off;
  SELECT set_config('work_mem', '64MB', false) FROM pg_settings WHERE name = 'work_mem' AND source = 'default';
  SELECT set_config('citus.enable_repartition_joins', 'on', false) FROM pg_extension WHERE extname = 'citus'`;

const types: pg.CustomTypesConfig = {
  getTypeParser(oid: number) {
    if (oid === builtins.INT8) return BigInt;
    const parse = getTypeParser(oid);
    return oid === INT8_LIST ? (text: string) => parse(text).map((item: string | null) => item && BigInt(item)) : parse;
  },
};

/** A new session. `onLoss` is called once, if it ends in any way. */
export async function connectClient(
  { url, schema }: Address,
  onLoss: () => void = () => undefined,
): Promise<pg.Client> {
  const client = new pg.Client({
    connectionString: url,
    fallback_application_name: 'gadwall',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: CONNECT_TIMEOUT_MS,
    types,
  });
  let isLost = false;
  const lose = (): void => {
    if (!isLost) onLoss();
    isLost = true;
  };
  client.on('error', lose).on('end', lose);
  try {
    await client.connect();
    await client.query(schema === undefined ? SETTINGS : `${SETTINGS}; SET search_path = "${schema}", public`);
    return client;
  } catch (error) {
    await endClient(client);
    throw error;
  }
}

export function endClient(client: pg.Client | undefined): Promise<void> {
  return client?.end().catch(() => undefined) ?? Promise.resolve();
}
