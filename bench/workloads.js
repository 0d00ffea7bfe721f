/**
 * @typedef {import('./load/random.js').Random} Random
 * @typedef {import('./data/tables.js').RowCounts} RowCounts
 * @typedef {import('./servers/start.js').ServerName} ServerName
 *
 * @typedef {object} Operation
 * @property {string} query Aliased so that every server's answer has the same names.
 * @property {(data: never) => unknown} [answer] Brings `data` to the common shape, where aliases cannot.
 *
 * @typedef {object} Workload
 * @property {string} name For `--only`.
 * @property {string} title For the report.
 * @property {number} connections
 * @property {Partial<Record<ServerName, number>>} [targets] The least ratio of a server's requests per second to
 *   PostGraphile's. Gadwall on PostgreSQL runs only where it has one.
 * @property {number} [ceiling] The least share that Gadwall must reach of what Yoga does when it returns a constant.
 * @property {{ workload: string, atMost: number }} [cost] The most that Gadwall's median latency may be, as a multiple
 *   of that in another workload.
 * @property {(random: Random, rows: RowCounts) => object} variables
 * @property {(random: Random, rows: RowCounts) => number} [user] Who asks, if it is not the admin.
 * @property {{ gadwall: Operation, postgraphile?: Operation }} operations
 *
 * @typedef {Pick<Workload, 'title' | 'variables' | 'user' | 'operations'>} Work
 */

/** @type {Work} */
const rowByKey = {
  title: 'Row by key',
  variables: (random, rows) => ({ id: random(rows.tracks) }),
  operations: {
    gadwall: { query: 'query ($id: Int!) { track: tracks_by_pk(id: $id) { id name composer milliseconds } }' },
    postgraphile: {
      query: 'query ($id: Int!) { track: trackByRowId(rowId: $id) { id: rowId name composer milliseconds } }',
    },
  },
};

/** @type {Work} */
const nested = {
  title: 'Three-level nested read',
  variables: (random, rows) => ({ id: random(rows.artists) }),
  operations: {
    gadwall: {
      query: `query ($id: Int!) {
        artist: artists_by_pk(id: $id) { name albums { title tracks { name milliseconds genre { name } } } }
      }`,
    },
    postgraphile: {
      query: `query ($id: Int!) {
        artist: artistByRowId(rowId: $id) {
          name
          albums: albumsByArtistIdList {
            title
            tracks: tracksByAlbumIdList { name milliseconds genre: genreByGenreId { name } }
          }
        }
      }`,
    },
  },
};

/** @type {Work} */
const grouped = {
  title: 'Grouped aggregate',
  // Keeps at least 99% of the tracks, and makes each request differ from those in flight beside it.
  variables: (random) => ({ bytes: random(10_000_000) }),
  operations: {
    gadwall: {
      query: `query ($bytes: Int!) {
        groups: tracks_groups(by: [{ genre_id: value }], where: { bytes: { _gt: $bytes } }) {
          key { genre_id }
          aggregate { sum { unit_price } avg { milliseconds } }
        }
      }`,
      answer: (/** @type {{ groups: { key: { genre_id: number }, aggregate: object }[] }} */ { groups }) =>
        Object.fromEntries(groups.map(({ key, aggregate }) => [key.genre_id, aggregate])),
    },
    postgraphile: {
      query: `query ($bytes: Int!) {
        tracks: allTracks(filter: { bytes: { greaterThan: $bytes } }) {
          groups: groupedAggregates(groupBy: [GENRE_ID]) {
            keys
            sum { unit_price: unitPrice }
            avg: average { milliseconds }
          }
        }
      }`,
      answer: (/** @type {{ tracks: { groups: { keys: string[] }[] } }} */ { tracks }) =>
        Object.fromEntries(tracks.groups.map(({ keys, ...aggregate }) => [keys[0], aggregate])),
    },
  },
};

/** @type {Work} */
const manyRows = {
  title: '20,000 rows with a to-one relation',
  variables: (random, rows) => ({ from: random(Math.max(1, rows.tracks - 20_000)) }),
  operations: {
    gadwall: {
      query: `query ($from: Int!) {
        tracks(where: { id: { _gte: $from } }, limit: 20000) { id name milliseconds album { title } }
      }`,
    },
    postgraphile: {
      query: `query ($from: Int!) {
        tracks: allTracksList(filter: { rowId: { greaterThanOrEqualTo: $from } }, first: 20000) {
          id: rowId name milliseconds album: albumByAlbumId { title }
        }
      }`,
    },
  },
};

/** @type {Work} */
const topTen = {
  title: 'Top 10 by an aggregate of a relation',
  variables: (random, rows) => ({ from: random(Math.ceil(rows.albums / 100)) }),
  operations: {
    gadwall: {
      query: `query ($from: Int!) {
        albums(
          where: { id: { _gte: $from } }
          order_by: [{ tracks_aggregate: { count: desc } }, { id: asc }]
          limit: 10
        ) { id title }
      }`,
    },
    postgraphile: {
      query: `query ($from: Int!) {
        albums: allAlbumsList(
          filter: { rowId: { greaterThanOrEqualTo: $from } }
          orderBy: [TRACKS_BY_ALBUM_ID_COUNT_DESC, PRIMARY_KEY_ASC]
          first: 10
        ) { id: rowId title }
      }`,
    },
  },
};

/** @type {Work} */
const ownPage = {
  title: 'Page with a nested list, as a user',
  user: (random, rows) => random(rows.customers),
  variables: (random) => ({ total: String(random(1000) / 100) }),
  operations: {
    gadwall: {
      query: `query ($total: numeric!) {
        invoices(where: { total: { _gte: $total } }, order_by: [{ issued_at: desc }, { id: asc }], limit: 5) {
          id total lines: invoice_lines { track_id quantity unit_price }
        }
      }`,
    },
    postgraphile: {
      query: `query ($total: BigFloat!) {
        invoices: allInvoicesList(
          filter: { total: { greaterThanOrEqualTo: $total } }
          orderBy: [ISSUED_AT_DESC, PRIMARY_KEY_ASC]
          first: 5
        ) {
          id: rowId total lines: invoiceLinesByInvoiceIdList { track_id: trackId quantity unit_price: unitPrice }
        }
      }`,
    },
  },
};

/** @type {(random: Random, rows: RowCounts) => object} */
const newPlay = (random, rows) => ({ track_id: random(rows.tracks), seconds: random(600) });

/** @type {Work} */
const insertOne = {
  title: 'Single-row insert',
  variables: newPlay,
  operations: {
    gadwall: {
      query: `mutation ($track_id: Int!, $seconds: Int!) {
        play: insert_plays_one(object: { track_id: $track_id, seconds: $seconds }) { id }
      }`,
    },
    postgraphile: {
      query: `mutation ($track_id: Int!, $seconds: Int!) {
        createPlay(input: { play: { trackId: $track_id, seconds: $seconds } }) { play { id: rowId } }
      }`,
      answer: (/** @type {{ createPlay: object }} */ { createPlay }) => createPlay,
    },
  },
};

/**
 * PostGraphile has no mutation that inserts many rows.
 *
 * @param {number} length
 * @returns {Work}
 */
function insertMany(length) {
  return {
    title: `${length.toLocaleString('en-US')}-row insert`,
    variables: (random, rows) => ({ plays: Array.from({ length }, () => newPlay(random, rows)) }),
    operations: {
      gadwall: {
        query: 'mutation ($plays: [plays_insert_input!]!) { insert_plays(objects: $plays) { affected_rows } }',
      },
    },
  };
}

/** @type {Workload[]} */
export const WORKLOADS = [
  { ...rowByKey, name: 'key', connections: 32, targets: { gadwall: 1.5, 'gadwall-postgres': 1 }, ceiling: 0.85 },
  { ...nested, name: 'nested', connections: 32, targets: { gadwall: 1, 'gadwall-postgres': 1 } },
  { ...ownPage, name: 'own-page', connections: 32, targets: { gadwall: 1 } },
  { ...manyRows, name: 'many-rows', connections: 2, targets: { gadwall: 2 } },
  { ...topTen, name: 'top-ten', connections: 2, targets: { gadwall: 8 } },
  { ...grouped, name: 'grouped', connections: 2, targets: { gadwall: 10 } },
  { ...grouped, name: 'grouped-32', connections: 32, targets: { gadwall: 8 } },
  { ...rowByKey, name: 'key-1', connections: 1 },
  { ...nested, name: 'nested-1', connections: 1 },
  { ...insertOne, name: 'insert', connections: 32, targets: { gadwall: 1 } },
  { ...insertMany(1000), name: 'insert-1k', connections: 1 },
  { ...insertMany(10_000), name: 'insert-10k', connections: 1, cost: { workload: 'insert-1k', atMost: 12 } },
];

/**
 * @param {Workload} workload
 * @param {ServerName} server
 * @returns {Operation | undefined} None if the workload does not run on that server.
 */
export function operationFor({ operations, targets, ceiling }, server) {
  switch (server) {
    case 'gadwall':
    case 'postgraphile':
      return operations[server];
    case 'gadwall-postgres':
      return targets?.[server] === undefined ? undefined : operations.gadwall;
    case 'yoga':
      return ceiling === undefined ? undefined : operations.gadwall;
  }
}
