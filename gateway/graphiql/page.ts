import { createHash } from 'node:crypto';
import type { GraphiQLOptions } from 'graphql-yoga';
import { type Example, tabOf } from './tabs.js';

const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" width="28" height="28">' +
  '<circle cx="14" cy="16" r="12" fill="#8a7a66"/><path d="M23 13l9 5-9 3z" fill="#e59a2f"/>' +
  '<circle cx="17" cy="13" r="2" fill="#fff"/></svg>';

/** Stands for the page's own options, until Yoga's renderer, which escapes nothing, has done its work. */
const PLACEHOLDER = '__GADWALL_OPTIONS__';

/** GraphiQL as one page that loads nothing else, with a tab for each example. */
export async function renderPage(examples: readonly Example[]): Promise<string> {
  const { renderGraphiQL } = await import('@graphql-yoga/render-graphiql');
  const shell: GraphiQLOptions = { title: 'Gadwall', favicon: `data:image/svg+xml,${encodeURIComponent(LOGO)}` };
  const defaultTabs = examples.map(tabOf);
  const options = {
    title: shell.title,
    logo: LOGO,
    defaultTabs,
    // New tabs start empty, not with GraphiQL's welcome text.
    defaultQuery: '',
    defaultEditorToolsVisibility: examples.some(({ variables }) => variables) && 'variables',
  };
  const script = `{ ...${toScript(options)}, ...(${START_UP})(${toScript(defaultTabs[0] ?? {})}, '${digest(defaultTabs)}') }`;
  const marked = { ...shell, defaultQuery: PLACEHOLDER };
  return renderGraphiQL(marked).replace(JSON.stringify(marked), () => script);
}

/**
 * Runs in the browser. GraphiQL prefers stored tabs to default ones, and every dataset served on one port has the same
 * origin. So each set of examples gets its own storage, which leaves the tabs of the others as they were.
 */
const START_UP = `(firstTab, id) => {
  const prefix = 'gadwall:' + id + ':';
  const storage = {
    getItem: (key) => localStorage.getItem(prefix + key),
    setItem: (key, value) => localStorage.setItem(prefix + key, value),
    removeItem: (key) => localStorage.removeItem(prefix + key),
    clear: () => Object.keys(localStorage).filter((key) => key.startsWith(prefix)).forEach((key) => localStorage.removeItem(key)),
    get length() { return Object.keys(localStorage).filter((key) => key.startsWith(prefix)).length; },
  };
  const shared = new URL(location.href).searchParams.has('query');
  if (!storage.getItem('graphiql:tabState')) {
    storage.setItem('graphiql:visiblePlugin', 'Explorer');
    if (!shared && firstTab.variables) storage.setItem('graphiql:variables', firstTab.variables);
  }
  return { storage };
}`;

/** JSON that is safe inside a script element, which `</script>` would end and `<!--` would keep open. */
function toScript(value: unknown): string {
  return JSON.stringify(value).replaceAll('<', '\\u003c');
}

function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 16);
}
