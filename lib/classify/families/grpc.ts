// grpc-js and Connect.

import { asObject, messageOf } from '../causes.js';
import { lookUp, type Rule, type Table } from '../finding.js';

/** UNKNOWN (2), INTERNAL (13) and DATA_LOSS (15) do not say whose fault they are. */
const CODES: Table = {
  aborted: [1], // CANCELLED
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

/** A gRPC status. A number alone is not one: MongoDB and DOMException number their errors too. */
export const grpc: Rule = (link) => {
  const { code } = link;
  if (typeof code !== 'number' || (typeof link.details !== 'string' && !asObject(link.metadata)))
    return undefined;
  const message = messageOf(link);
  if (code === 8 && TOO_LARGE.test(message)) return 'invalid';
  return [1, 13, 14].includes(code) && STREAM_RESET.test(message) ? 'network' : lookUp(CODES, code);
};
