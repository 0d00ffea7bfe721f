import anyAscii from 'any-ascii';
import type { Example } from '../config/config.js';

export interface Tab {
  readonly query: string;
  readonly variables?: string;
}

const UNNAMED_QUERY = /^(?:query\s*)?(?=[({])/;

/** GraphiQL labels a tab with the name of its operation. So the title becomes a comment, and names an unnamed query. */
export function tabOf({ title, query, variables }: Example): Tab {
  const comment = title.replace(/\s+/g, ' ');
  const named = query.trim().replace(UNNAMED_QUERY, `query ${operationName(title)} `);
  return { query: `# ${comment}\n${named}\n`, variables: variables && JSON.stringify(variables, null, 2) };
}

function operationName(title: string): string {
  const words = anyAscii(title).match(/[A-Za-z0-9]+/g) ?? [];
  const name = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join('');
  return /^[A-Z]/.test(name) ? name : `Example${name}`;
}
