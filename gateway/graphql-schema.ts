import type { GraphQLSchema } from 'graphql';
import { type Database, storeOf } from '../datasets/database.js';
import { addArtifactFields } from '../resolvers/artifacts/fields.js';
import type { ResolverOptions } from '../resolvers/options.js';
import { checkRules } from '../resolvers/plan/rules.js';
import { addRootFields, type Resolvers } from '../resolvers/root-fields.js';
import { GadwallError, listInWords, showValue } from '../schema/errors.js';
import { Access } from '../schema/graphql/access.js';
import { GraphQLTypes } from '../schema/graphql/types.js';
import { ADMIN, defineRole, type Role } from '../schema/role.js';
import type { Store } from '../store/store.js';
import { type Extend, extendSchema } from './extend.js';
import { configOf } from './open.js';
import { type Settings, settingsOf } from './settings.js';

/** One role's executable schema, and what is behind its generated fields. */
export interface Api {
  readonly schema: GraphQLSchema;
  readonly resolvers: Resolvers;
  readonly store: Store;
  readonly options: ResolverOptions;
}

/** The API of each role. All roles are checked at once, but a schema is built when its role is first used. */
export class Apis {
  readonly #database: Database;
  readonly #settings: Settings;
  readonly #extend: Extend | undefined;
  readonly #roles = new Map<string, Role>([[ADMIN.name, ADMIN]]);
  readonly #built = new Map<Role, Api>();
  readonly #bySchema = new WeakMap<GraphQLSchema, Api>();

  constructor(database: Database, settings: Settings, extend?: Extend) {
    this.#database = database;
    this.#settings = settings;
    this.#extend = extend;
    for (const [name, definition] of Object.entries(settings.roles ?? {})) {
      const role = defineRole(database.schema, name, definition);
      checkRules(database.schema, role);
      this.#roles.set(name, role);
    }
  }

  has(role: string): boolean {
    return this.#roles.has(role);
  }

  of(name: string): Api {
    const role = this.#roles.get(name);
    if (!role)
      throw new GadwallError(`There is no role ${showValue(name)}. The roles are ${listInWords(this.#roles.keys())}.`);
    const api = this.#built.get(role) ?? this.#build(role);
    this.#built.set(role, api);
    this.#bySchema.set(api.schema, api);
    return api;
  }

  /** Undefined for a schema that a plugin has put in the place of ours. */
  behind(schema: GraphQLSchema): Api | undefined {
    return this.#bySchema.get(schema);
  }

  #build(role: Role): Api {
    const store = storeOf(this.#database);
    const access = new Access(store.schema, role, {
      dangles: (relation) => store.overlay !== undefined || store.dangling.has(relation),
      writable: (record) => store.tableOf(record)?.attributes,
    });
    const types = new GraphQLTypes(store.schema, access);
    const options = { ...this.#settings, role };
    const resolvers = addRootFields(types, store, options);
    addArtifactFields(types, store.artifacts);
    const extend = role.extended ? this.#extend : undefined;
    return {
      schema: extend ? extendSchema(types, { extend, role, reader: resolvers.query }) : types.toSchema(),
      resolvers,
      store,
      options,
    };
  }
}

/** An ordinary executable schema: any GraphQL executor can run it. A role's needs a `session` in its context. */
export function graphqlSchemaOf(database: Database, role: string = ADMIN.name): GraphQLSchema {
  return new Apis(database, settingsOf(database), configOf(database).extend).of(role).schema;
}
