// Completes the list of rules. Whatever tells one kind from another goes through this file, and so has them all.

import { codeInBody } from './families/bodies.js';
import { className, hint } from './families/conventions.js';
import { grpc } from './families/grpc.js';
import { kafka, mail } from './families/messaging.js';
import { mongodb } from './families/mongodb.js';
import { phrases } from './families/phrases.js';
import { sql } from './families/sql.js';
import { words } from './families/words.js';
import { optionalRules } from './rules.js';
import { weigh, type Examination } from './weigh.js';

optionalRules.grpc = [grpc];
optionalRules.drivers = [sql, mongodb, mail, kafka];
optionalRules.conventions = [codeInBody, className];
optionalRules.phrases = [phrases];
optionalRules.words = [words];
optionalRules.hints = [hint];

/** Judges any value by every rule. Never throws. */
export function examine(error: unknown): Examination {
  // Not a re-export, which a bundler would follow past this file.
  return weigh(error);
}
