// Weighs what the rules find in an error and its causes.

import { asLink, firstCause, linksOf, ourCodeOf, safely, someCause, type Link } from './causes.js';
import type { FailureKind } from './diagnosis.js';
import { bullmq } from './families/bullmq.js';
import { hasCertificateCode, hasCertificateWords, hasTimedOut, transport } from './families/node.js';
import type { Finding } from './finding.js';
import { ownStatus } from './http.js';
import { applyRules, type RuleList } from './rules.js';
import { askRules } from './user-rules.js';
import { ownShouldRetry } from './waits.js';

const TRANSIENT: readonly Finding[] = ['network', 'unavailable', 'rate-limited', 'conflict'];

const KIND_OF: Partial<Record<Finding, FailureKind>> = {
  network: 'unavailable',
  unusable: 'unavailable',
  steering: 'unknown',
};

/** The kind of a failure, with the detail that the classifiers and the default retry rule need. */
export interface Examination {
  finding: Finding;
  kind: FailureKind;
  transient: boolean;
  /** The error in the chain that decided the kind. */
  source: Link | undefined;
  /** Whether the server or a user's rule said that another try is of no use. */
  isFinal: boolean;
}

/** Judges any value by a list of rules. Never throws. */
export function weigh(error: unknown, list: RuleList): Examination {
  const [found, source] = find(error, list) ?? ['unknown'];
  const finding = source && !askRules(source)?.kind ? refine(found, source, error) : found;
  const stated = firstCause(error, (link) => statedTransience(link, source));
  const transient = stated ?? (TRANSIENT.includes(finding) || !!safely(() => isMarkedTransient(source)));
  return {
    finding,
    kind: KIND_OF[finding] ?? (finding as FailureKind),
    transient,
    source,
    isFinal: stated === false,
  };
}

/** The outermost finding of the first round that has one. Among the members of a list, a transient one wins. */
function find(error: unknown, { rounds }: RuleList): [Finding, Link?] | undefined {
  const outermost = asLink(error);
  // BullMQ looks only at the error that is thrown, so a wrapped control error has no effect.
  if (outermost && !askRules(outermost) && applyRules([bullmq], outermost)) return ['steering', outermost];
  const links = linksOf(error);
  for (const rules of rounds) {
    let first: [Finding, Link] | undefined;
    for (const [link, depth] of links) {
      if (first && depth > links.get(first[1])!) break;
      const finding = applyRules(rules, link);
      if (finding && TRANSIENT.includes(finding)) return [finding, link];
      if (finding) first ??= [finding, link];
    }
    if (first) return first;
  }
  return undefined;
}

/** The cases in which a cause outranks the error that wraps it. */
function refine(finding: Finding, source: Link, error: unknown): Finding {
  const hasStatus = (safely(() => ownStatus(source)) ?? 0) >= 300;
  if (finding === 'aborted' || (hasStatus && someCause(source, (link) => transport(link) === 'aborted'))) {
    return !ourCodeOf(source) && someCause(error, hasTimedOut) ? 'unavailable' : 'aborted';
  }
  const isUnavailable = finding === 'network' || finding === 'unavailable';
  const isRefusedCertificate = (link: Link): boolean =>
    hasCertificateCode(link) || (!hasStatus && hasCertificateWords(link));
  return isUnavailable && someCause(source, isRefusedCertificate) ? 'unusable' : finding;
}

/** Whether a user's rule or the server's headers call the failure transient. `null` ends the search with no answer. */
function statedTransience(link: Link, source: Link | undefined): boolean | null | undefined {
  const { kind, transient } = askRules(link) ?? {};
  if (transient !== undefined) return transient;
  if (kind) return kind === 'unknown' || link !== source ? null : TRANSIENT.includes(kind);
  // The headers of a 200 whose body was cut off were written for a success.
  const said = Math.floor((ownStatus(link) ?? 0) / 100) === 2 ? undefined : ownShouldRetry(link);
  return said ?? (link === source ? null : undefined);
}

/** A `ThrottledError` is transient, and so is any error that the AWS SDK marks as retryable. */
function isMarkedTransient(source: Link | undefined): boolean {
  return ourCodeOf(source) === 'THROTTLED' || !!source?.$retryable;
}
