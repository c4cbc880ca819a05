import { expect, it } from '@jest/globals';
import { startProgram } from '../support/program.js';

const program = `
  import { writeFileSync } from 'node:fs';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { PGlite } from '@electric-sql/pglite';
  import { Controller, Inject, Module, Param, Post } from '@nestjs/common';
  import { NestFactory } from '@nestjs/core';
  import { ResistorService, RetryModule } from 'resistor-kit/nest';

  const print = (text) => writeFileSync(1, text + '\\n');

  class Database {
    db = new PGlite();
    async onModuleInit() {
      await this.db.exec('create table events (id int)');
    }
    async onApplicationShutdown() {
      const { rows } = await this.db.query('select id from events order by id');
      await this.db.close();
      print('stored ' + JSON.stringify(rows.map(({ id }) => id)));
    }
  }
  @Module({ providers: [Database], exports: [Database] })
  class DatabaseModule {}

  @Controller()
  class Events {
    inFlight = 0;
    terminated = new Promise((resolve) => process.once('SIGTERM', resolve));

    constructor(@Inject(ResistorService) resistors, @Inject(Database) { db }) {
      const insert = async (ids) => {
        await sleep(50);
        await db.query('insert into events select unnest($1::int[])', [ids]);
      };
      this.events = resistors.create('events', insert, { buffer: { size: 100 }, autoFlush: false });
      process.prependOnceListener('SIGTERM', () => print('buffered ' + this.events.size + ', in flight ' + this.inFlight));
    }

    @Post(':id')
    async take(@Param('id') id) {
      this.inFlight++;
      // From here on requests are slow: they end on either side of each stage of the shutdown.
      if (this.events.analytics.record.received >= 250) {
        if (++this.held === 20) print('loaded');
        await this.terminated;
        await sleep((id % 20) * 15);
      }
      await this.events.push(Number(id));
      this.inFlight--;
    }
    held = 0;
  }

  @Module({ imports: [DatabaseModule, RetryModule.forRoot()], controllers: [Events] })
  class App {}

  const app = await NestFactory.create(App, { logger: ['error'] });
  app.enableShutdownHooks();
  await app.listen(0, '127.0.0.1');
  print(await app.getUrl());
`;

it('after SIGTERM under load, every request that was answered 2xx is stored once, and the process exits', async () => {
  const { child, exited, printed } = await startProgram(program, { patience: 90_000 });
  const [, url] = await printed(/(http:\S+)\n/);

  const accepted: number[] = [];
  let next = 0;
  const send = async () => {
    for (;;) {
      const id = next++;
      const response = await fetch(`${url}/${id}`, {
        method: 'POST',
        headers: { connection: 'close' },
      }).catch(() => undefined);
      if (!response) return;
      if (response.ok) accepted.push(id);
    }
  };
  const senders = Array.from({ length: 20 }, send);
  await printed(/loaded/);
  child.kill('SIGTERM');
  const [{ signal, stdout, stderr }] = await Promise.all([exited, ...senders]);

  // Nest ends the process by sending it the signal again.
  expect({ signal, stderr }).toEqual({ signal: 'SIGTERM', stderr: '' });
  expect(stdout).toContain('buffered 50, in flight 20');
  expect(accepted.length).toBeGreaterThanOrEqual(270);
  expect(JSON.parse(stdout.match(/stored (.*)/)![1]!)).toEqual(accepted.sort((a, b) => a - b));
}, 100_000);
