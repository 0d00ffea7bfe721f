import type { RecordDefinition } from '../../schema/record.js';
import { type Attribute, identifiesRow } from '../../schema/record.js';
import type { Link, Relation } from '../../schema/relation.js';
import { allOf, clauses, identifier, join, listed, NOTHING, type Sql, sql } from '../../store/sql.js';
import { identityOf } from '../../store/store.js';
import { and, conjunctsOf } from '../plan/conditions.js';
import type { Aggregate, Condition, Hop, Origin, Parameter, RelatedTerm, SimilarityTerm, Term } from '../plan/plan.js';
import { typeOf } from '../plan/terms.js';
import { type Compilation, extraColumn } from './compilation.js';
import { compileWhere } from './conditions.js';
import { along, joinFilterOf } from './key-operands.js';
import { compileSearch } from './search.js';

interface AggregateJoin {
  readonly alias: Sql;
  readonly parent: Sql;
  readonly term: RelatedTerm;
  readonly aggregates: Aggregate[];
}

/**
 * The FROM clause of one SELECT. It starts with the rows of one record, and gains a join for each relation that a
 * term reaches through. A to-many relation is aggregated before it is joined, so only a to-many `Hop` adds rows.
 */
export class Scope {
  readonly compilation: Compilation;
  readonly root: Sql;
  /** For rows at the far end of a relation, the columns that match the near end's `from`. */
  readonly backReference: readonly Sql[];
  /** The values of those parameters that come with each key. */
  readonly operands = new Map<Parameter, Sql>();
  readonly #start: Sql;
  readonly #joins: Sql[] = [];
  readonly #followed = new Map<string, Sql>();
  readonly #aggregated = new Map<unknown, AggregateJoin>();
  readonly #known = new Map<Term, Sql>();

  /** `rows` stands in for the record's own source, with the same columns. */
  constructor(
    compilation: Compilation,
    { record, relation, trusted }: Origin,
    rows: Sql = compilation.sourceOf(record).from,
  ) {
    this.compilation = compilation;
    this.root = compilation.alias();
    this.#start = sql`${rows} AS ${this.root}`;
    this.backReference = columnsOf(this.root, relation?.to ?? []);
    if (relation?.link) {
      const link = compilation.alias();
      this.join(
        sql`${this.#pairs(relation.link, trusted)} AS ${link}`,
        equal(columnsOf(link, relation.link.to), this.backReference),
      );
      this.backReference = columnsOf(link, relation.link.from);
    }
  }

  /** A scope for related rows, which has only those that the caller may see. */
  static related(compilation: Compilation, origin: Origin): Scope {
    return new Scope(compilation, origin, visibleRows(compilation, origin));
  }

  join(table: Sql, conditions: readonly Sql[]): void {
    this.#joins.push(sql`JOIN ${table} ON ${allOf(conditions)}`);
  }

  columns(attributes: readonly Attribute[]): Sql[] {
    return columnsOf(this.root, attributes);
  }

  /** The columns that tell apart the rows of `record`, which `path` leads to. */
  identity(record: RecordDefinition, path: readonly Hop[] = []): Sql[] {
    const alias = this.#follow(path);
    return identityOf(record, this.compilation.sourceOf(record)).map((column) => sql`${alias}.${identifier(column)}`);
  }

  term(term: Term): Sql {
    const { compilation } = this;
    switch (term.kind) {
      case 'attribute':
        return sql`${this.#follow(term.path)}.${identifier(term.attribute.column)}`;
      case 'related':
        return this.#related(term);
      case 'similarity':
        return this.#known.get(term) ?? this.#score(term);
      case 'aggregate':
        return this.#aggregate(term.aggregate);
      case 'truncated': {
        const zone = term.zone && compilation.parameter(term.zone);
        return compilation.dialect.truncate(this.term(term.term), { type: typeOf(term), unit: term.unit, zone });
      }
      case 'asText':
        return sql`CAST(${this.term(term.term)} AS ${compilation.dialect.typeName(typeOf(term))})`;
    }
  }

  /** Notes the column that has a search's score already. */
  know(term: Term, column: Sql): Sql {
    this.#known.set(term, column);
    return column;
  }

  /** The clause itself. Ask for it after every term. */
  from(): Sql {
    return clauses(
      sql`FROM ${this.#start}`,
      ...this.#joins,
      ...[...this.#aggregated.values()].map((one) => this.#joinAggregates(one)),
    );
  }

  #follow(path: readonly Hop[]): Sql {
    const hop = path.at(-1);
    if (!hop) return this.root;
    const joined = this.#followed.get(nameOf(path));
    if (joined) return joined;

    let held = columnsOf(this.#follow(path.slice(0, -1)), hop.from);
    const leftJoin = (table: Sql, on: readonly Sql[]): unknown =>
      this.#joins.push(sql`LEFT JOIN ${table} ON ${allOf(on)}`);
    if (hop.link) {
      const link = this.compilation.alias();
      leftJoin(sql`${this.#pairs(hop.link)} AS ${link}`, equal(columnsOf(link, hop.link.from), held));
      held = columnsOf(link, hop.link.to);
    }
    const { compilation } = this;
    const visible =
      this.operands.size > 0 && !hop.trusted ? joinFilterOf(hop, compilation.visible(hop.target)) : undefined;
    const test = visible && along(path, visible);
    const rows = visibleRows(
      compilation,
      { record: hop.target, trusted: hop.trusted || test !== undefined },
      hop.filter,
    );
    const alias = compilation.alias();
    this.#followed.set(nameOf(path), alias);
    leftJoin(sql`${rows} AS ${alias}`, [
      ...equal(columnsOf(alias, hop.to), held),
      ...(test ? compileWhere(this, test) : []),
    ]);
    return alias;
  }

  #related(term: RelatedTerm): Sql {
    const identity = term.filter ?? (term.trusted ? 'trusted ' : '') + nameOf([...term.path, term.relation]);
    const joined = this.#aggregated.get(identity) ?? {
      alias: this.compilation.alias(),
      parent: this.#follow(term.path),
      term,
      aggregates: [],
    };
    this.#aggregated.set(identity, joined);
    if (!joined.aggregates.includes(term.aggregate)) joined.aggregates.push(term.aggregate);
    const value = sql`${joined.alias}.${extraColumn('value', joined.aggregates.indexOf(term.aggregate))}`;
    if (term.aggregate.name !== 'count') return value;
    // A row with no related rows counts 0. Beyond a to-one relation that leads nowhere, there is no row to count for.
    const [reached] = columnsOf(joined.parent, term.path.at(-1)?.to ?? []);
    return reached ? sql`CASE WHEN ${reached} IS NOT NULL THEN coalesce(${value}, 0) END` : sql`coalesce(${value}, 0)`;
  }

  #score(term: SimilarityTerm): Sql {
    const alias = this.compilation.alias();
    const { table, keys, score } = compileSearch(this.compilation, term);
    const on = equal(
      keys.map((key) => sql`${alias}.${key}`),
      this.identity(term.record),
    );
    this.#joins.push(sql`LEFT JOIN ${table} AS ${alias} ON ${allOf(on)}`);
    return this.know(term, sql`${alias}.${score}`);
  }

  #joinAggregates({ alias, parent, term: { relation, filter, trusted }, aggregates }: AggregateJoin): Sql {
    const inner = Scope.related(this.compilation, { record: relation.target, relation, trusted });
    const keys = inner.backReference.map((column, index) => sql`${column} AS ${extraColumn('key', index)}`);
    const values = aggregates.map(
      (aggregate, index) => sql`${inner.#aggregate(aggregate)} AS ${extraColumn('value', index)}`,
    );
    const where = listed(sql`WHERE`, filter ? compileWhere(inner, filter) : [], sql` AND `);
    const grouped = clauses(
      sql`SELECT ${join([...keys, ...values])}`,
      inner.from(),
      where,
      listed(sql`GROUP BY`, inner.backReference),
    );
    const on = equal(
      keys.map((_, index) => sql`${alias}.${extraColumn('key', index)}`),
      columnsOf(parent, relation.from),
    );
    return sql`LEFT JOIN (${grouped}) AS ${alias} ON ${allOf(on)}`;
  }

  #aggregate({ name, attributes, distinct, at, repeatable = false }: Aggregate): Sql {
    const { compilation } = this;
    if (name === 'count') {
      const counted = attributes.length === 1 || distinct ? sql`(${join(this.columns(attributes))})` : sql`*`;
      return sql`count(${distinct ? sql`DISTINCT ` : NOTHING}${counted})`;
    }
    const operands = attributes.map(({ column, type }) => ({ value: sql`${this.root}.${identifier(column)}`, type }));
    return compilation.dialect.aggregate({ name, operands, distinct, repeatable, at: at && compilation.parameter(at) });
  }

  /** The rows of a link record, with each pair of ends once. */
  #pairs({ record, from, to }: Link, trusted?: boolean): Sql {
    const source = visibleRows(this.compilation, { record, trusted });
    const ends = [...new Set([...from, ...to])];
    if (identifiesRow(record, ends)) return source;
    const alias = this.compilation.alias();
    return sql`(SELECT DISTINCT ${join(columnsOf(alias, ends))} FROM ${source} AS ${alias})`;
  }
}

/** Every relation is followed through here, so a role's row filters hold wherever one leads. */
function visibleRows(compilation: Compilation, { record, trusted }: Origin, narrowed?: Condition): Sql {
  compilation.countTable();
  const filter = and([trusted ? undefined : compilation.visible(record), narrowed]);
  if (conjunctsOf(filter).length === 0) return compilation.sourceOf(record).from;
  const scope = new Scope(compilation, { record });
  const where = listed(sql`WHERE`, compileWhere(scope, filter), sql` AND `);
  return sql`(${clauses(sql`SELECT ${scope.root}.*`, scope.from(), where)})`;
}

/** Conditions that pair two lists of values off. */
export function equal(left: readonly Sql[], right: readonly Sql[]): Sql[] {
  return left.map((value, index) => sql`${value} = ${right[index] ?? sql`NULL`}`);
}

export function columnsOf(alias: Sql, attributes: readonly Attribute[]): Sql[] {
  return attributes.map(({ column }) => sql`${alias}.${identifier(column)}`);
}

function nameOf(path: readonly Relation[]): string {
  return path.map((relation) => relation.name).join('.');
}
