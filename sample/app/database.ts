import { Injectable, Logger, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { WithNetworkBackoff } from 'resistor-kit/nest';
import { Config } from './config.js';
import type { EventRow } from './event.js';
import { openSql, type Sql } from './sql.js';

export interface StoredEvent {
  id: string;
  score: number | null;
  writes: number;
  body: unknown;
}

// The lock is for replicas that start together.
const SCHEMA = `DO $$ BEGIN
  PERFORM pg_advisory_xact_lock(hashtext('sample_events'));
  CREATE TABLE IF NOT EXISTS sample_events (
    id text PRIMARY KEY, type text, score int, body json NOT NULL, writes int NOT NULL
  );
  CREATE MATERIALIZED VIEW IF NOT EXISTS sample_summary AS
    SELECT type, count(*)::int AS events, (count(*) - count(score))::int AS unscored
    FROM sample_events GROUP BY type;
END $$`;

// A repeat leaves the event as it is, so a batch is safe to retry. It is counted in `writes`, so it is not hidden.
const INSERT = `
  INSERT INTO sample_events (id, type, score, body, writes)
  SELECT DISTINCT ON (id) id, type, score, body::json, count(*) OVER (PARTITION BY id)
  FROM unnest($1::text[], $2::text[], $3::int[], $4::text[]) WITH ORDINALITY AS batch (id, type, score, body, place)
  ORDER BY id, place
  ON CONFLICT (id) DO UPDATE SET writes = sample_events.writes + excluded.writes`;

@Injectable()
export class Database implements OnModuleInit, OnApplicationShutdown {
  private readonly logger = new Logger(Database.name);
  readonly sql: Sql;
  private written = 0;

  constructor(config: Config) {
    this.sql = openSql(config);
  }

  async onModuleInit(): Promise<void> {
    await this.createTables().catch((cause: unknown) => {
      throw new Error('Could not set up the database', { cause });
    });
  }

  /** Not `onModuleDestroy`: requests are still being served then, and their records need the database. */
  async onApplicationShutdown(): Promise<void> {
    await this.sql.end();
    this.logger.log(`Closed. Events written by this process: ${this.written}`);
  }

  async query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    return (await this.sql.query(text, values)).rows as Row[];
  }

  async insert(rows: EventRow[]): Promise<void> {
    const columns = (['id', 'type', 'score', 'body'] as const).map((name) => rows.map((row) => row[name]));
    await this.query(INSERT, columns);
    this.written += rows.length;
  }

  async find(id: string): Promise<StoredEvent | undefined> {
    const select = 'SELECT id, score, writes, body FROM sample_events WHERE id = $1';
    return (await this.query<StoredEvent>(select, [id]))[0];
  }

  /** The server may be starting beside us. A wrong password is no network failure, and fails at once. */
  @WithNetworkBackoff()
  private async createTables(): Promise<void> {
    await this.query(SCHEMA);
  }
}
