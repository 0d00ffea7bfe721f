import { join } from 'node:path';
import { expect, test } from 'vitest';
import { useChromium } from '../support/browser.js';
import { post, start } from '../support/cli.js';
import { ROOT } from '../support/project.js';

const WAIT = { timeout: 30_000 };
const openPage = useChromium();

test('the example app lists, charts, writes and updates live', { timeout: 180_000 }, async () => {
  // The two halves of `npm run example`, as stopping npm would leave the server running.
  expect((await start('npm', ['run', 'codegen'], { cwd: ROOT }).ended).status).toBe(0);
  const vite = start(join(ROOT, 'node_modules/.bin/vite'), ['examples/react'], {
    cwd: ROOT,
    // Without CI, Vite stops when its input ends.
    env: { CI: 'true', NO_COLOR: '1' },
  });
  const url = await vite.printed(/http:\S+\/(?=\s)/);
  const { page, faults } = await openPage(url);
  await page.getByLabel('Airport').selectOption('SFO');
  const texts = (selector: string, of = page) => expect.poll(() => of.locator(selector).allTextContents(), WAIT);

  const { data } = await post(
    `${url}graphql`,
    `{
      weeks: flights_groups(by: { date: week }, where: { origin: { _eq: "SFO" } }) { aggregate { avg { delay } } }
      late: flights(
        where: { origin: { _eq: "SFO" }, destination: { _eq: "HNL" }, delay: { _gte: 15 } }
        order_by: { date: asc }
      ) { delay }
    }`,
  );
  await texts('.bar .value').toEqual(data.weeks.map(({ aggregate }) => aggregate.avg.delay.toFixed(1)));

  const delays = data.late.map(({ delay }) => `${delay} min late`);
  await page.getByLabel('Late only').check();
  await page.getByLabel('Destination city').fill('honol');
  await texts('td .pill').toEqual(delays.slice(0, 8));
  await page.getByRole('button', { name: 'Next' }).click();
  await texts('td .pill').toEqual(delays.slice(8, 16));
  await texts('output').toEqual([`9–16 of ${delays.length}`]);
  await page.getByLabel('Destination city').fill('%');
  await texts('output').toEqual(['No flights match']);

  const other = await openPage(url);
  await other.page.getByLabel('Airport').selectOption('SFO');
  await other.page.getByText('No notes yet').waitFor();
  const note = 'Fog until <b>noon</b>';
  await page.getByLabel('Note', { exact: true }).fill(note);
  await page.getByRole('button', { name: 'Add' }).click();
  for (const window of [page, other.page]) await texts('li span', window).toEqual([note]);
  expect([...faults, ...other.faults]).toEqual([]);
});
