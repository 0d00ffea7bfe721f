import { attr } from '../../../schema/attr.js';
import { toOne } from '../../../schema/declare-relation.js';
import { defineSchema } from '../../../schema/define-schema.js';
import { record } from '../../../schema/record.js';
import type { RoleDefinition } from '../../../schema/role-definition.js';

const User = record('User', { id: attr.int().key(), email: attr.text(), admin: attr.boolean() });
const Post = record('Post', {
  id: attr.bigint().key(),
  userId: attr.int(),
  state: attr.enum(['draft', 'live']),
  price: attr.decimal(5, 2),
  editor: attr.text().nullable(),
});
const schema = defineSchema({
  records: [User, Post],
  relations: [toOne(Post, 'user', User, { by: 'userId', backref: 'posts' })],
});

declare function role(definition: RoleDefinition<typeof schema>): void;
const mine = { userId: { _eq: 'x-hasura-user-id' } } as const;

role({
  User: { select: { attributes: ['id'], where: { posts: { state: { _in: ['live'] } }, email: { _ilike: '%.org' } } } },
  Post: {
    select: { where: { _or: [mine, { id: { _gt: 5 }, price: { _lt: 1.5 } }] }, limit: 10, aggregations: true },
    insert: { check: { user: { admin: { _eq: true } } }, set: { userId: 'X-Hasura-User-Id', editor: null } },
    update: { where: mine, check: mine, attributes: ['state'] },
    delete: { where: { _exists: { _table: 'User', _where: { id: { _in: 'x-hasura-ids' } } } } },
  },
  $extend: true,
});

// @ts-expect-error: a misspelt record
role({ Post: { select: true }, Usre: { select: true } });
// @ts-expect-error: a misspelt action
role({ Post: { select: true, upsert: true } });
// @ts-expect-error: a misspelt option
role({ Post: { select: { limit: 1, filter: mine } } });
// @ts-expect-error: an option of another action
role({ Post: { insert: { where: mine } } });
// @ts-expect-error: a misspelt attribute
role({ Post: { select: { attributes: ['id', 'userID'] } } });
// @ts-expect-error: misspelt in a filter, beside a name that exists
role({ Post: { select: { where: { id: { _eq: 1 }, userID: { _eq: 1 } } } } });
// @ts-expect-error: misspelt beyond a relation
role({ Post: { select: { where: { _not: { user: { emial: { _eq: '' } } } } } } });
// @ts-expect-error: a misspelt relation
role({ User: { select: { where: { post: {} } } } });
// @ts-expect-error: an attribute of another record than the one named
role({ Post: { select: { where: { _exists: { _table: 'User', _where: { state: { _eq: 'live' } } } } } } });
// @ts-expect-error: a misspelt operator
role({ Post: { select: { where: { userId: { _ne: 1 } } } } });
// @ts-expect-error: a pattern on a number
role({ Post: { select: { where: { userId: { _like: '1%' } } } } });
// @ts-expect-error: neither a number nor a session variable
role({ Post: { select: { where: { userId: { _eq: 'x-user-id' } } } } });
// @ts-expect-error: not a value of the enum
role({ Post: { select: { where: { state: { _eq: 'lvie' } } } } });
// @ts-expect-error: a misspelt preset
role({ Post: { insert: { set: { userID: 1 } } } });
// @ts-expect-error: null for a required attribute
role({ Post: { update: { set: { userId: null } } } });
