import { toOne } from './declare-relation.js';
import { Namespace } from './names.js';
import { type Attribute, type RecordDefinition, sameAttributes } from './record.js';
import { isOneToOne, type Relation } from './relation.js';
import type { RelationDefinition } from './relation-definition.js';
import { backrefName, toOneName } from './relation-names.js';

interface Leg {
  readonly link: RecordDefinition;
  readonly by: readonly Attribute[];
  readonly end: RecordDefinition;
}

/** The to-one relations from each link record to its two ends, where they are not declared: they keep it reachable. */
export function linkRelations(declared: readonly Relation[]): RelationDefinition[] {
  const legs = declared
    .flatMap(({ link, source, target }): Leg[] =>
      link
        ? [
            { link: link.record, by: link.from, end: source },
            { link: link.record, by: link.to, end: target },
          ]
        : [],
    )
    .filter(
      (leg, index, all) =>
        all.findIndex((other) => sameAttributes(other.by, leg.by) && other.end === leg.end) === index,
    );

  const namespaces = new Map<RecordDefinition, Namespace>();
  const claim = (record: RecordDefinition, name: string): string => {
    const fields = [...record.attributes, ...declared.filter(({ source }) => source === record)];
    const names = namespaces.get(record) ?? new Namespace(fields.map((field) => field.name));
    namespaces.set(record, names);
    return names.claim(name);
  };

  return legs
    .filter((leg) => !declared.some((relation) => follows(relation, leg)))
    .map(({ link, by: attributes, end }) => {
      const by = attributes.map((attribute) => attribute.name);
      const several = legs.filter((leg) => leg.link === link && leg.end === end).length > 1;
      const backref = claim(end, backrefName(link.name, { by, several, oneToOne: isOneToOne(link, attributes) }));
      return toOne(link, claim(link, toOneName(by, end.name)), end, { by, backref });
    });
}

function follows({ holder, source, target, from, to }: Relation, { by, end }: Leg): boolean {
  if (holder === 'source') return target === end && sameAttributes(from, by);
  return holder === 'target' && source === end && sameAttributes(to, by);
}
