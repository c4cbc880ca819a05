// grpc-js and Connect.

import { asObject, messageOf, type Link } from '../causes.js';
import { lookUp, type Rule, type Table } from '../finding.js';

/** UNKNOWN (2), INTERNAL (13) and DATA_LOSS (15) do not say whose fault they are. */
const CODES: Table = {
  // INVALID_ARGUMENT, NOT_FOUND, ALREADY_EXISTS, FAILED_PRECONDITION, OUT_OF_RANGE
  invalid: [3, 5, 6, 9, 11],
  unavailable: [4, 14], // DEADLINE_EXCEEDED, UNAVAILABLE
  denied: [7, 16], // PERMISSION_DENIED, UNAUTHENTICATED
  'rate-limited': [8], // RESOURCE_EXHAUSTED
  conflict: [10], // ABORTED
  unusable: [12], // UNIMPLEMENTED
};

const TOO_LARGE = /larger than|too large/i;
const STREAM_RESET = /RST_STREAM|stream closed with error code|Connection dropped|No connection established/;

/** A call that was cancelled, or whose stream was reset. grpc-js and Connect give CANCELLED (1) for either. */
export const grpcCancel: Rule = (link) =>
  codeOf(link) === 1 ? (STREAM_RESET.test(messageOf(link)) ? 'network' : 'aborted') : undefined;

/** Any other gRPC status. */
export const grpc: Rule = (link) => {
  const code = codeOf(link);
  if (code === 8 && TOO_LARGE.test(messageOf(link))) return 'invalid';
  return (code === 13 || code === 14) && STREAM_RESET.test(messageOf(link)) ? 'network' : lookUp(CODES, code);
};

/** A number alone is not a gRPC status: MongoDB and DOMException number their errors too. */
function codeOf({ code, details, metadata }: Link): unknown {
  return typeof details === 'string' || asObject(metadata) ? code : undefined;
}
