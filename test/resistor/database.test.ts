import { PGlite } from '@electric-sql/pglite';
import { expect, it } from '@jest/globals';
import { Resistor } from 'resistor-kit';
import { captureLog, range } from '../support/workers.js';

it('stores 497 of 500 rows, and dead-letters exactly the 3 that break a constraint', async () => {
  captureLog();
  const database = new PGlite();
  await database.exec('create table orders (id int primary key, amount int check (amount > 0))');
  const bad = [0, 250, 499];
  const insert = (rows) =>
    database.query('insert into orders select * from json_populate_recordset(null::orders, $1)', [
      JSON.stringify(rows),
    ]);
  const orders = new Resistor<{ id: number; amount: number }>(insert, {
    buffer: { size: 500 },
    bisect: true,
    retry: { delay: 1 },
  });

  await orders.pushAll(range(500).map((id) => ({ id, amount: bad.includes(id) ? -1 : 10 })));
  await orders.close();
  const { rows } = await database.query<{ id: number }>('select id from orders order by id');
  await database.close();

  expect(rows.map(({ id }) => id)).toEqual(range(500).filter((id) => !bad.includes(id)));
  expect(orders.deadLetters.list()).toMatchObject(
    bad.map((id) => ({ record: { id }, reason: 'failed', uncertain: false, error: { code: '23514' } })),
  );
}, 120_000);
