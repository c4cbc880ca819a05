import { PGlite } from '@electric-sql/pglite';
import { Logger } from '@nestjs/common';
import pg from 'pg';
import type { Config } from './config.js';

/** What the application needs of either driver. */
export interface Sql {
  query(text: string, values?: unknown[]): Promise<{ rows: unknown[] }>;
  end(): Promise<void>;
}

/** A pool for the server at `databaseUrl`, or else PostgreSQL inside this process. */
export function openSql({ databaseUrl, dataDir }: Config): Sql {
  if (databaseUrl === undefined) {
    const lite = new PGlite(dataDir);
    return { query: (text, values) => lite.query(text, values), end: () => lite.close() };
  }
  const pool = new pg.Pool({ connectionString: databaseUrl, connectionTimeoutMillis: 2000 });
  // An idle connection that breaks would otherwise end the process.
  return pool.on('error', (error) => new Logger('Database').warn(error.message));
}
