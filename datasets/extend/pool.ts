import { AMENDMENTS, type Amendments, labelOfDefinition } from '../../schema/amendments.js';
import type { RecordDefinition } from '../../schema/record.js';
import type { RelationDefinition } from '../../schema/relation-definition.js';
import { type RelationData, serializeRecord, serializeRelation } from '../../schema/serialize.js';
import type { Store } from '../../store/store.js';
import { withoutSql } from '../export/portable.js';
import type { Incoming } from './incoming.js';

/** What a store's schema must gain to have all the records, attributes and relations of both sides. */
export function pooled({ schema, overlay }: Store, { tables, relations }: Incoming): Amendments {
  const change = AMENDMENTS.parse({});
  for (const { record: theirs } of tables) {
    // The other side's SQL may need what only it has, so its computed attributes come as values.
    const data = withoutSql(serializeRecord(theirs));
    const ours = schema.records.find(({ name }) => name === theirs.name);
    if (!ours) {
      change.records.push({ ...data, tableSchema: undefined });
      continue;
    }
    for (const attribute of data.attributes.filter(({ name }) => !ours.attributes.some((one) => one.name === name))) {
      change.attributes.push({ record: ours.name, attribute: { ...attribute, nullable: true, default: undefined } });
    }
    if (overlay) change.loosened.push(...mayBeNull(ours, theirs));
  }

  const own = schema.definitions.map(serializeRelation);
  for (const relation of relations.map(serializeRelation)) {
    if (own.some((one) => sameEnds(one, relation))) continue;
    const replaced = own.filter(
      (one) => holderOf(one) === holderOf(relation) || labelOfDefinition(one) === labelOfDefinition(relation),
    );
    change.omittedRelations.push(...replaced.map(labelOfDefinition));
    change.relations.push(relation);
  }
  return change;
}

/** An overlay has no config to answer to, so what the other side lacks may simply be null. */
function mayBeNull(ours: RecordDefinition, theirs: RecordDefinition): string[] {
  return ours.attributes
    .filter((one) => !one.nullable && !one.default && one.expression === undefined && !ours.key.includes(one))
    .filter(({ name }) => theirs.attributes.find((one) => one.name === name)?.nullable ?? true)
    .map(({ label }) => label);
}

/** The attributes that hold the reference. */
function holderOf(relation: RelationData): string {
  if (relation.kind === 'manyToMany')
    return JSON.stringify([relation.kind, relation.through, relation.from, relation.to]);
  return JSON.stringify([relation.kind, relation.kind === 'toOne' ? relation.source : relation.target, relation.by]);
}

/** Two such relations differ at most in their names and rules, and the target keeps its own. */
function sameEnds(left: RelationData, right: RelationData): boolean {
  const referenced = (one: RelationDefinition): string =>
    one.kind === 'manyToMany' ? '' : String(one.references ?? '');
  const [ours, theirs] = [referenced(left), referenced(right)];
  const isSameTarget =
    left.source === right.source && left.target === right.target && (ours === theirs || !ours || !theirs);
  return holderOf(left) === holderOf(right) && isSameTarget;
}
