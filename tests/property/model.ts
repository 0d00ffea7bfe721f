import type { AttributeType } from '../../schema/attribute-type.js';
import type { Json } from '../../schema/values/json.js';

/** A value as a response shows it, which is also a form that inputs accept. */
export type Value = Json;
export type Row = Record<string, Value>;

export interface Attribute {
  name: string;
  type: AttributeType;
  nullable: boolean;
  unique?: boolean;
  column?: string;
  /** One expression, written once for the engine and once for the evaluator. */
  computed?: { sql: string; of(row: Row): Value };
}

/** One direction of a relation: to the `target` rows whose `to` equals this row's `from`. */
export interface Relation {
  name: string;
  target: Table;
  many: boolean;
  from: string[];
  to: string[];
  link?: { table: Table; from: string[]; to: string[] };
}

/** A record with its rows, in stored order. */
export interface Table {
  name: string;
  attributes: Attribute[];
  key: string[];
  relations: Relation[];
  rows: Row[];
}

/** A relation as a config would declare it. */
export interface Declaration {
  kind: 'toOne' | 'toMany' | 'manyToMany';
  source: Table;
  relation: Relation;
  backref?: string;
}

/** Everything that an answer depends on. It shares no logic with the gateway. */
export interface Model {
  tables: Table[];
  declarations: Declaration[];
}

export function named<Item extends { name: string }>(items: Item[], name: string): Item {
  const found = items.find((item) => item.name === name);
  if (!found) throw new Error(`The model has no ${name}.`);
  return found;
}

export function relatedRows(row: Row, { target, from, to, link }: Relation): Row[] {
  if (!link) return target.rows.filter((far) => joins(row, from, far, to));
  const links = link.table.rows.filter((one) => joins(row, from, one, link.from));
  return target.rows.filter((far) => links.some((one) => joins(one, link.to, far, to)));
}

function joins(left: Row, from: string[], right: Row, to: string[]) {
  return from.every((name, index) => left[name] !== null && left[name] === right[to[index]]);
}
