// The rules that every bundle has. The whole list is in examine.ts.

import { isRefusal, messageOf, ourCodeOf, safely, type Link } from './causes.js';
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

/** The status in a link's fields, even one that the client made up. */
export const anyStatus: Rule = (link) => findingOfStatus(statusOfLink(link), link);

/** The status that a server gave. */
export const status: Rule = (link) => (hasMadeUpStatus(link) ? undefined : anyStatus(link));

/** The status that a link's message names. */
export const namedStatus: Rule = (link) =>
  typeError(link) ? undefined : findingOfStatus(statusInMessage(link), link);

/** The rules that outrank a status. */
export const FIRST_RULES: readonly Rule[] = [user, ours, transport, codeOverStatus];

/** Stands in for the tables of messages, so that fetch's TypeError is still retried when a proxy's error is its cause. */
const mentionsConnection: Rule = (link) =>
  !typeError(link) && /sock|conn/i.test(messageOf(link)) ? 'unavailable' : undefined;

/** The rules, in the order in which they are asked. */
export interface RuleList {
  /** From the strongest evidence to the weakest. Each round goes through the whole chain before the next begins. */
  readonly rounds: readonly (readonly Rule[])[];
  /** The rules for databases, mail and brokers, whose messages quote the user's text. */
  readonly drivers: readonly Rule[];
}

/**
 * The rules that the default retry rule and `statusOf` use. examine.ts replaces this short list with the whole one.
 * A bundle with only `@Retry` keeps the short list: the failures in the other tables are retried by default anyway.
 */
export let rulesInUse: RuleList = {
  rounds: [
    [...FIRST_RULES, status, grpcCancel, timeout, bug],
    [namedStatus],
    [mentionsConnection],
    [anyStatus, typeError],
  ],
  drivers: [],
};

/** Puts a list in use, and returns it. */
export function useRules(rules: RuleList): RuleList {
  return (rulesInUse = rules);
}

/** What the first of the rules that knows this link finds. */
export function applyRules(rules: readonly Rule[], link: Link): Finding | undefined {
  for (const rule of rules) {
    const finding = safely(() => rule(link));
    if (finding) return finding;
  }
  return undefined;
}
