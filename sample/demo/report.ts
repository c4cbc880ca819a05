import type { Activity } from '../app/activity.js';
import type { Upstream } from '../upstream/server.js';
import type { Audit } from './audit.js';

export interface Report extends Audit {
  sent: number;
  /** Events that were left when the run was interrupted. */
  unsent: number;
  /** Why, for each event that did not get a 202. */
  refusals: string[];
  activity: Activity['counts'];
  upstream: Upstream['counts'];
  seconds: number;
}

export function isClean({ lost, duplicated, refusals, unsent }: Report): boolean {
  return lost.length + duplicated.length + refusals.length + unsent === 0;
}

export function formatReport(report: Report): string {
  const { activity, upstream, lost, duplicated, refusals } = report;
  const causes = [...activity.retries].sort(([, one], [, other]) => other - one);
  const retries = causes.reduce((sum, [, count]) => sum + count, 0);

  const lines = [
    row('sent', report.sent, report.unsent > 0 ? `interrupted, with ${report.unsent} to go` : ''),
    ...(refusals.length > 0 ? [row('  not accepted', refusals.length, refusals[0])] : []),
    row('stored', report.stored, 'counted in the database, after the shutdown'),
    row('  without a score', report.unscored, 'the fallback answered'),
    row('lost', lost.length, examples(lost)),
    row('duplicated', duplicated.length, examples(duplicated)),
    '',
    row('retries', retries),
    ...causes.map(([cause, count]) => row(`  ${cause}`, count)),
    row('upstream requests', upstream.requests),
    row('  answered 429', upstream.rateLimited),
    row('circuit opened', activity.circuitOpenings),
    row('batches', activity.batches),
    row('seconds', report.seconds.toFixed(1)),
    '',
    isClean(report)
      ? 'OK: every event was stored exactly once.'
      : 'FAILED: not every event was stored exactly once.',
  ];
  return `\n${lines.join('\n')}`;
}

function row(label: string, value: number | string, note = ''): string {
  return `${label.padEnd(18)}${String(value).padStart(7)}   ${note}`.trimEnd();
}

function examples(ids: string[]): string {
  return [...ids.slice(0, 3).map((id) => JSON.stringify(id)), ...(ids.length > 3 ? ['…'] : [])].join(', ');
}
