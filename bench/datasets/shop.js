import { DuckDBInstance } from '@duckdb/node-api';

/** The rows that a customer has, with its own: 10 orders of 5 lines. */
export const ROWS_PER_CUSTOMER = 61;
const PRODUCTS = 1000;

/**
 * Writes a shop in which the last tenth of the customers have no orders, so that a trim has something to leave out.
 *
 * @param {string} file
 * @param {number} buyers How many customers have orders.
 */
export async function writeShop(file, buyers) {
  const instance = await DuckDBInstance.create(file);
  const connection = await instance.connect();
  await connection.run(`
    CREATE TABLE customer AS SELECT n AS id, 'Customer ' || n AS name FROM range(${Math.ceil(buyers / 0.9)}) AS own(n);
    CREATE TABLE product AS SELECT n AS id, 'Product ' || n AS name FROM range(${PRODUCTS}) AS own(n);
    CREATE TABLE purchase AS SELECT n AS id, n % ${buyers} AS customer_id FROM range(${buyers * 10}) AS own(n);
    CREATE TABLE line AS
      SELECT n AS id, n // 5 AS purchase_id, n % ${PRODUCTS} AS product_id, 1 + n % 7 AS quantity FROM range(${buyers * 50}) AS own(n);
    ${['customer', 'product', 'purchase', 'line'].map((name) => `ALTER TABLE ${name} ADD PRIMARY KEY (id);`).join('\n')}`);
  connection.closeSync();
  instance.closeSync();
}
