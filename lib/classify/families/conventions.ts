// What many libraries do alike: the names of their error classes, and a flag that says "try again".

import { asList, asObject, namesOf } from '../causes.js';
import { lookUp, type Rule, type Table } from '../finding.js';

const NAMES: Table = {
  // WatchError is of node-redis, and VersionError of Mongoose.
  conflict: [/Deadlock|LockWaitTimeout|OptimisticLock/, 'WatchError', 'VersionError'],
  network: ['MaxRetriesPerRequestError', 'ClientOfflineError', 'SocketClosedUnexpectedlyError'], // Redis
  invalid: [
    /(?:Validation|Constraint|ConstraintViolation|SignatureVerification)(?:Error|Exception)$/,
    /^(?:\$?Zod|Vali|Cast|(?:Entity|Document)?NotFound|AI_Invalid(?:Prompt|Argument))Error$/,
  ],
};

/** Clients wrap a wrong password or a refused certificate in these too, so a cause outranks them. */
const WRAPPER_NAMES: Table = { network: [/Connection(?:Closed|Refused)?Error$/] };

/** A class whose name tells the kind. class-validator rejects with a list of its errors. */
export const className: Rule = (link) => {
  const first = asObject(asList(link)?.[0]);
  return lookUp(NAMES, ...namesOf(first?.constraints || first?.children ? first : link));
};

/** A wrapper for failures of the connection, or a flag that says to try again. */
export const hint: Rule = (link) =>
  lookUp(WRAPPER_NAMES, ...namesOf(link)) ??
  ([link.retriable, link.retryable, link.isRetriable, link.isRetryable].includes(true) || link.$retryable
    ? 'unavailable'
    : undefined);
