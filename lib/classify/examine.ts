// The whole list of rules. Whatever tells one kind from another goes through this file.

import { awsCredentials } from './families/apis.js';
import { codeInBody } from './families/bodies.js';
import { className, hint } from './families/conventions.js';
import { grpc, grpcCancel } from './families/grpc.js';
import { kafka, mail } from './families/messaging.js';
import { mongodb } from './families/mongodb.js';
import { bug, failedConnect, timeout, typeError } from './families/node.js';
import { phrases } from './families/phrases.js';
import { sql } from './families/sql.js';
import { words } from './families/words.js';
import { anyStatus, FIRST_RULES, namedStatus, status, useRules } from './rules.js';
import { weigh, type Examination } from './weigh.js';

const DRIVERS = [sql, mongodb, mail, kafka];

/** The rules that read a status, a code or a class. */
export const CODE_RULES = [
  ...FIRST_RULES,
  awsCredentials,
  status,
  failedConnect,
  grpcCancel,
  grpc,
  ...DRIVERS,
  codeInBody,
  className,
  timeout,
  bug,
];

// `examine` uses the result, so a bundler keeps this call exactly when it keeps `examine`.
const ALL_RULES = /* @__PURE__ */ useRules({
  rounds: [CODE_RULES, [phrases, namedStatus, words], [hint], [anyStatus, typeError]],
  drivers: DRIVERS,
});

/** Judges any value by every rule. Never throws. */
export function examine(error: unknown): Examination {
  return weigh(error, ALL_RULES);
}
