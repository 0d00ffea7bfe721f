import { type AttributeDefinition, attributeOfType } from '../../schema/attribute.js';
import { manyToMany, toMany, toOne } from '../../schema/declare-relation.js';
import { defineSchema, type Schema } from '../../schema/define-schema.js';
import { record } from '../../schema/record.js';
import type { RelationDefinition } from '../../schema/relation-definition.js';
import type { Attribute, Declaration, Model, Table } from './model.js';

/** The model as its owner would define it. */
export function defineModel({ tables, declarations }: Model): Schema {
  return defineSchema({ records: tables.map(defineRecord), relations: declarations.map(defineRelation) });
}

function defineRecord({ name, attributes, key }: Table) {
  const definitions = Object.fromEntries(attributes.map((attribute) => [attribute.name, defineAttribute(attribute)]));
  return record(name, definitions, key.length > 0 ? { key } : {});
}

function defineAttribute({ type, nullable, unique, column, computed }: Attribute): AttributeDefinition {
  let definition: AttributeDefinition = attributeOfType(type);
  if (nullable) definition = definition.nullable();
  if (unique) definition = definition.unique();
  if (column) definition = definition.column(column);
  return computed ? definition.computed(computed.sql) : definition;
}

function defineRelation({ kind, source, relation, backref }: Declaration): RelationDefinition {
  const { name, target, from, to, link } = relation;
  const ends = [source.name, name, target.name] as const;
  if (link) return manyToMany(...ends, { through: link.table.name, from: link.from, to: link.to, backref });
  return kind === 'toOne' ? toOne(...ends, { by: from, backref }) : toMany(...ends, { by: to, references: from });
}
