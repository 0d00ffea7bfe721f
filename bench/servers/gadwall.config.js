import { SECRET } from '../load/credentials.js';

const own = { customer_id: { _eq: 'x-hasura-user-id' } };

export default {
  source: process.env.BENCH_SOURCE,
  auth: { adminSecret: SECRET, jwt: { secret: SECRET } },
  roles: {
    customer: {
      invoices: { select: { where: own } },
      invoice_lines: { select: { where: { invoice: own } } },
    },
  },
};
