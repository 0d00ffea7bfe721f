import { setImmediate as settle } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Pool } from '../../../store/concurrency/pool.js';

/** A borrower that keeps its item until it is told to finish. */
function borrow(pool: Pool<string>) {
  const loan = { item: undefined as string | undefined, finish: () => {} };
  const result = pool.lend((item) => {
    loan.item = item;
    return new Promise<string>((resolve) => {
      loan.finish = () => resolve(`used ${item}`);
    });
  });
  return Object.assign(loan, { result });
}

it('lends each item to one borrower at a time', async () => {
  const pool = new Pool(['a', 'b']);
  const [first, second, third] = [borrow(pool), borrow(pool), borrow(pool)];
  await settle();
  expect([first.item, second.item, third.item].sort()).toEqual(['a', 'b', undefined]);

  second.finish();
  expect(await second.result).toBe(`used ${second.item}`);
  await settle();
  expect(third.item).toBe(second.item);
});

it('serves borrowers in order of arrival, even one that returns at once', async () => {
  const pool = new Pool(['a']);
  const served: string[] = [];
  const visit = (name: string) => pool.lend(async () => served.push(name));
  await Promise.all([visit('first').then(() => visit('first again')), visit('second'), visit('third')]);
  expect(served).toEqual(['first', 'second', 'third', 'first again']);
});

it('takes an item back from work that rejects or throws', async () => {
  const pool = new Pool(['a']);
  await expect(pool.lend(() => Promise.reject(new Error('rejected')))).rejects.toThrow('rejected');
  const throwing = () => {
    throw new Error('thrown');
  };
  await expect(pool.lend(throwing)).rejects.toThrow('thrown');
  expect(await pool.lend(async (item) => item)).toBe('a');
});

it('refuses waiting and later borrowers once it drains', async () => {
  const pool = new Pool(['a']);
  const [present, waiting] = [borrow(pool), borrow(pool)];
  await settle();
  const refused = expect(waiting.result).rejects.toThrow('closed');
  await pool.drain(new Error('closed'), () => present.finish());

  await refused;
  await expect(borrow(pool).result).rejects.toThrow('closed');
  expect(waiting.item).toBeUndefined();
  expect(await present.result).toBe('used a');
});

it('hurries only the items that are out, and waits for them', async () => {
  const pool = new Pool(['a', 'b']);
  const present = borrow(pool);
  await settle();
  const events: string[] = [];
  const drained = pool.drain(new Error('closed'), (item) => events.push(item)).then(() => events.push('drained'));
  await settle();
  expect(events).toEqual([present.item]);

  present.finish();
  await drained;
  expect(events).toEqual([present.item, 'drained']);
});

it('drains even when the last borrower fails', async () => {
  const pool = new Pool(['a']);
  const failed = expect(pool.lend(() => settle().then(() => Promise.reject(new Error('no'))))).rejects.toThrow('no');
  await expect(pool.drain(new Error('closed'), () => {})).resolves.toBeUndefined();
  await failed;
});
