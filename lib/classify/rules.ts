// The order in which the rules are asked.

import { ResilienceError } from '../errors.js';
import { isRefusal, safely, type Link } from './causes.js';
import { codeInBody, codeOverStatus, findingOfStatus, hasMadeUpStatus } from './families/apis.js';
import { className, hint } from './families/conventions.js';
import { grpc } from './families/grpc.js';
import { kafka, mail } from './families/messaging.js';
import { mongodb } from './families/mongodb.js';
import { bug, transport, typeError } from './families/node.js';
import { sql } from './families/sql.js';
import { words } from './families/words.js';
import { lookUp, type Finding, type Rule, type Table } from './finding.js';
import { askRules, statusOfLink } from './user-rules.js';

/** A NonRetryableError says nothing of whose fault the failure is. */
const OUR_CODES: Table = { unavailable: ['TIMEOUT'], aborted: ['CANCELLED', 'CLOSED'], bug: ['OPTIONS'] };

const user: Rule = (link) => askRules(link)?.kind;
const ours: Rule = (link) => {
  if (isRefusal(link)) return 'refused';
  return link instanceof ResilienceError ? lookUp(OUR_CODES, link.code) : undefined;
};
const anyStatus: Rule = (link) => findingOfStatus(statusOfLink(link), link);
const status: Rule = (link) => (hasMadeUpStatus(link) ? undefined : anyStatus(link));

/** The rules that read a status, a code or a class. */
export const CODE_RULES: readonly Rule[] = [
  user,
  ours,
  transport,
  codeOverStatus,
  status,
  grpc,
  sql,
  mongodb,
  mail,
  kafka,
  codeInBody,
  className,
  bug,
];

/** From the strongest evidence to the weakest. Each round goes through the whole chain before the next begins. */
export const ROUNDS: readonly (readonly Rule[])[] = [CODE_RULES, [words], [hint], [anyStatus, typeError]];

/** What the first of the rules that knows this link finds. */
export function applyRules(rules: readonly Rule[], link: Link): Finding | undefined {
  for (const rule of rules) {
    const finding = safely(() => rule(link));
    if (finding) return finding;
  }
  return undefined;
}
