import { expect, test } from 'vitest';
import { useChromium } from '../support/browser.js';
import { folderWith, MUSIC, serve } from '../support/cli.js';
import { FLIGHTS } from '../support/project.js';

const openPage = useChromium();

async function visit(url: string) {
  const { page, faults } = await openPage(url);
  const tabs = page.locator('.graphiql-tab-button');
  await page.locator('.graphiql-query-editor .view-line').first().waitFor();

  async function run(tab: string) {
    await tabs.filter({ hasText: tab }).click();
    await page.locator('.graphiql-query-editor').getByText(tab).first().waitFor();
    const response = page.waitForResponse((candidate) => candidate.request().postData()?.includes(tab) ?? false);
    await page.locator('.graphiql-execute-button').click();
    return (await response).json();
  }
  return { page, tabs, faults, run };
}

test('runs every example of the flights, with the explorer open and nothing from another origin', async () => {
  const { page, tabs, faults, run } = await visit((await serve([FLIGHTS])).url);
  await page.locator('.graphiql-plugin').getByText('flights_groups', { exact: true }).waitFor();
  const names = await tabs.allTextContents();
  expect(names).toEqual(['BusiestAirports', 'WorstDelays', 'DelaysByMonth', 'LateByState', 'RoutesToHawaii']);
  for (const name of names.toReversed()) expect(await run(name)).toEqual({ data: expect.any(Object) });
  await page.locator('.graphiql-response').getByText('ORD').first().waitFor();
  expect(faults).toEqual([]);
});

test('keeps its tabs over a reload, and shows new starters when another dataset takes the port', async () => {
  const cwd = folderWith({ ...MUSIC, 'plant.csv': 'id,name\n1,Fern\n' });
  const first = await serve(['music'], { cwd });
  const { page, tabs, run } = await visit(first.url);
  expect((await run('Nested')).data.artist).toHaveLength(2);
  await page.waitForFunction(() => Object.values(localStorage).some((value) => value.includes('"activeTabIndex":1')));
  await page.reload();
  await page.locator('.graphiql-query-editor').getByText('Nested').waitFor();
  expect(await tabs.allTextContents()).toEqual(['Rows', 'Nested', 'Totals', 'Groups']);

  first.child.kill();
  await first.ended;
  await serve(['plant.csv', '--port', new URL(first.url).port], { cwd });
  await page.reload();
  await page.locator('.graphiql-query-editor').getByText('plant').first().waitFor();
  expect(await run('Rows')).toEqual({ data: { plant: [{ id: 1, name: 'Fern' }] } });
});

test('treats markup in an example as text, and sends its variables', async () => {
  const text = "</script><!--<script><img src=x onerror=alert(1)> $& $' \u2028 é";
  const example = {
    title: `Odd\n${text}`,
    query: 'query ByName($name: String!) { note(where: { text: { _eq: $name } }) { id } }',
    variables: { name: text },
  };
  const cwd = folderWith({
    'note.csv': `id,text\n1,plain\n2,${text}\n`,
    'gadwall.config.js': `export default ${JSON.stringify({ source: 'note.csv', examples: [example] })}`,
  });
  const { page, faults, run } = await visit((await serve([], { cwd })).url);
  expect(await run('ByName')).toEqual({ data: { note: [{ id: 2 }] } });
  expect(await page.locator('img[src=x]').count()).toBe(0);
  expect(faults).toEqual([]);
});
