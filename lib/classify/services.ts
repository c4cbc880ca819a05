// How clients that do not speak in HTTP statuses say "try again".

import { asLink, messageOf, type Link } from './causes.js';

const GRPC = { deadlineExceeded: 4, resourceExhausted: 8, aborted: 10, unavailable: 14 };

const AWS_THROTTLING: readonly unknown[] = [
  'BandwidthLimitExceeded',
  'EC2ThrottledException',
  'LimitExceededException',
  'PriorRequestNotComplete',
  'ProvisionedThroughputExceededException',
  'RequestLimitExceeded',
  'RequestThrottled',
  'RequestThrottledException',
  'SlowDown',
  'ThrottledException',
  'Throttling',
  'ThrottlingException',
  'TooManyRequestsException',
  'TransactionInProgressException',
];
const AWS_TIMEOUTS: readonly unknown[] = ['RequestTimeout', 'RequestTimeoutException'];

const POSTGRES_STATES: readonly unknown[] = [
  '08000', // connection_exception
  '08001', // sqlclient_unable_to_establish_sqlconnection
  '08003', // connection_does_not_exist
  '08006', // connection_failure
  '40001', // serialization_failure
  '40P01', // deadlock_detected
  '53300', // too_many_connections
  '57P01', // admin_shutdown
  '57P02', // crash_shutdown
  '57P03', // cannot_connect_now
];

const MYSQL_NUMBERS: readonly unknown[] = [
  1040, // ER_CON_COUNT_ERROR
  1205, // ER_LOCK_WAIT_TIMEOUT
  1213, // ER_LOCK_DEADLOCK
];

const PRISMA_CODES: readonly unknown[] = [
  'P1001', // the server cannot be reached
  'P1002', // the server timed out
  'P1017', // the server closed the connection
  'P2024', // no pooled connection came free in time
  'P2034', // write conflict or deadlock
];

const MONGO_LABELS: readonly unknown[] = ['TransientTransactionError', 'RetryableWriteError'];
const MONGO_UNREACHABLE = /^Mongo(?:Network(?:Timeout)?|(?:ose)?ServerSelection)Error$/;
const REDIS_NOT_READY = /^(?:LOADING|TRYAGAIN|CLUSTERDOWN)(?: |$)/;

/** Whether AWS or a gRPC server says that it is called too often. */
export function isServiceThrottling(link: Link): boolean {
  return isAwsThrottling(link) || grpcCode(link) === GRPC.resourceExhausted;
}

/** Whether the AWS SDK would try again, which it does for some failures with status 400. */
export function isAwsRetryable(link: Link): boolean {
  return isAwsThrottling(link) || Boolean(link.$retryable) || AWS_TIMEOUTS.includes(link.name);
}

/** Whether a gRPC call failed for a reason that passes. */
export function isGrpcTransient(link: Link): boolean {
  return Object.values<unknown>(GRPC).includes(grpcCode(link));
}

/** Whether a database reports a conflict between transactions, or that it cannot serve just now. */
export function isDatabaseTransient(link: Link): boolean {
  return (
    POSTGRES_STATES.includes(link.code) ||
    MYSQL_NUMBERS.includes(link.errno) ||
    PRISMA_CODES.includes(link.code ?? link.errorCode) ||
    (Array.isArray(link.errorLabels) && link.errorLabels.some((label) => MONGO_LABELS.includes(label))) ||
    (typeof link.name === 'string' && MONGO_UNREACHABLE.test(link.name)) ||
    REDIS_NOT_READY.test(messageOf(link))
  );
}

/** Version 2 of the SDK has the name under `code`. */
function isAwsThrottling(link: Link): boolean {
  return (
    AWS_THROTTLING.includes(link.name) ||
    AWS_THROTTLING.includes(link.code) ||
    asLink(link.$retryable)?.throttling === true
  );
}

/** A number alone is not gRPC: MongoDB and DOMException number their errors too. */
function grpcCode(link: Link): unknown {
  return typeof link.details === 'string' || asLink(link.metadata) ? link.code : undefined;
}
