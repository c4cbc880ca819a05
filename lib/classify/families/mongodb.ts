import { asList } from '../causes.js';
import { lookUp, type Rule, type Table } from '../finding.js';

const NAMES: Table = {
  network: [/^Mongo(?:Network(?:Timeout)?|PoolCleared)Error$/, 'PoolClearedOnNetworkError'],
  unavailable: [/^Mongo(?:ose)?ServerSelectionError$/, 'MongoStalePrimaryError'],
};

const CODES: Table = {
  // A host is unreachable, time ran out, a shutdown or an election is under way, or this is not the primary.
  unavailable: [6, 7, 50, 64, 89, 91, 133, 134, 189, 262, 9001, 10058, 10107, 11600, 11602, 13435, 13436],
  conflict: [24, 46, 112], // LockTimeout, LockBusy, WriteConflict
  'rate-limited': [462, 16500], // of MongoDB and of Cosmos DB
  denied: [13, 18], // Unauthorized, AuthenticationFailed
  // BadValue, FailedToParse, TypeMismatch, ImmutableField, DocumentValidationFailure, too large, DuplicateKey.
  invalid: [2, 9, 14, 66, 121, 10334, 11000],
};

const LABELS: Table = {
  unavailable: ['RetryableWriteError', 'SystemOverloadedError'],
  conflict: ['TransientTransactionError'],
};

/** An error of MongoDB's driver or of Mongoose. */
export const mongodb: Rule = ({ name, code, errorLabels }) =>
  lookUp(NAMES, name) ??
  lookUp(CODES, typeof name === 'string' && name.startsWith('Mongo') && code) ??
  lookUp(LABELS, ...(asList(errorLabels)?.slice(0, 9) ?? []));
