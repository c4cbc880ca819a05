import type { Sql } from '../app/sql.js';

/** What the database holds of each id. */
export type Writes = Map<string, { writes: number; scored: boolean }>;

/** What became of the events that were sent. */
export interface Audit {
  stored: number;
  unscored: number;
  lost: string[];
  duplicated: string[];
}

export async function readWrites(sql: Pick<Sql, 'query'>, ids: string[]): Promise<Writes> {
  const select = 'SELECT id, writes, score IS NOT NULL AS scored FROM sample_events WHERE id = ANY($1)';
  const rows = (await sql.query(select, [ids])).rows as { id: string; writes: number; scored: boolean }[];
  return new Map(rows.map(({ id, ...row }) => [id, row]));
}

/** Each id must have been written once more than before. A database that is kept may have it from an earlier run. */
export function audit(ids: string[], before: Writes, after: Writes): Audit {
  const writesOf = (id: string): number => (after.get(id)?.writes ?? 0) - (before.get(id)?.writes ?? 0);
  const stored = ids.filter((id) => writesOf(id) > 0);
  return {
    stored: stored.length,
    unscored: stored.filter((id) => !after.get(id)?.scored).length,
    lost: ids.filter((id) => writesOf(id) <= 0),
    duplicated: ids.filter((id) => writesOf(id) > 1),
  };
}
