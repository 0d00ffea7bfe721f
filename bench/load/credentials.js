import { createHmac } from 'node:crypto';

/** Both the admin secret and the key of the tokens. The servers listen on the loopback address only. */
export const SECRET = 'a-secret-for-the-benchmark-and-nothing-else';
export const CLAIMS = 'https://hasura.io/jwt/claims';

/**
 * @param {string} text
 * @returns {string}
 */
export function signature(text) {
  return createHmac('sha256', SECRET).update(text).digest('base64url');
}

/** @type {Map<number, string>} */
const tokens = new Map();

/**
 * @param {number | undefined} user A customer's key. Without one, the caller is the admin.
 * @returns {string} A header line.
 */
export function credentials(user) {
  if (user === undefined) return `x-hasura-admin-secret: ${SECRET}\r\n`;
  const token = tokens.get(user) ?? issueToken(user);
  tokens.set(user, token);
  return `authorization: Bearer ${token}\r\n`;
}

/**
 * @param {number} user
 * @returns {string}
 */
function issueToken(user) {
  const claims = {
    'x-hasura-allowed-roles': ['customer'],
    'x-hasura-default-role': 'customer',
    'x-hasura-user-id': String(user),
  };
  const text = [{ alg: 'HS256', typ: 'JWT' }, { [CLAIMS]: claims }]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${text}.${signature(text)}`;
}
