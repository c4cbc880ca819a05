// The order in which the rules are asked.

import { isRefusal, ourCodeOf, safely, type Link } from './causes.js';
import { codeOverStatus, findingOfStatus, hasMadeUpStatus } from './families/apis.js';
import { grpcCancel } from './families/grpc.js';
import { bug, timeout, transport, typeError } from './families/node.js';
import { lookUp, type Finding, type Rule, type Table } from './finding.js';
import { statusInMessage } from './http.js';
import { askRules, statusOfLink } from './user-rules.js';

/** A NonRetryableError says nothing of whose fault the failure is. */
const OUR_CODES: Table = { unavailable: ['TIMEOUT'], aborted: ['CANCELLED', 'CLOSED'], bug: ['OPTIONS'] };

const user: Rule = (link) => askRules(link)?.kind;
const ours: Rule = (link) => (isRefusal(link) ? 'refused' : lookUp(OUR_CODES, ourCodeOf(link)));
const anyStatus: Rule = (link) => findingOfStatus(statusOfLink(link), link);
const status: Rule = (link) => (hasMadeUpStatus(link) ? undefined : anyStatus(link));
const namedStatus: Rule = (link) =>
  typeError(link) ? undefined : findingOfStatus(statusInMessage(link), link);

/**
 * The places of the families that examine.ts fills in. The default retry rule retries their failures whatever the
 * kind, so a bundle with only `@Retry` is spared their tables.
 */
export const optionalRules: Record<
  'grpc' | 'drivers' | 'conventions' | 'phrases' | 'words' | 'hints',
  Rule[]
> = {
  grpc: [],
  drivers: [],
  conventions: [],
  phrases: [],
  words: [],
  hints: [],
};

const optional =
  (place: keyof typeof optionalRules): Rule =>
  (link) =>
    applyRules(optionalRules[place], link);

/** The rules that read a status, a code or a class. */
export const CODE_RULES: readonly Rule[] = [
  user,
  ours,
  transport,
  codeOverStatus,
  status,
  grpcCancel,
  optional('grpc'),
  optional('drivers'),
  optional('conventions'),
  timeout,
  bug,
];

/** From the strongest evidence to the weakest. Each round goes through the whole chain before the next begins. */
export const ROUNDS: readonly (readonly Rule[])[] = [
  CODE_RULES,
  [optional('phrases'), namedStatus, optional('words')],
  [optional('hints')],
  [anyStatus, typeError],
];

/** What the first of the rules that knows this link finds. */
export function applyRules(rules: readonly Rule[], link: Link): Finding | undefined {
  for (const rule of rules) {
    const finding = safely(() => rule(link));
    if (finding) return finding;
  }
  return undefined;
}
