// The documented codes of each family, in the form that its clients give them.

import { describe, expect, it } from '@jest/globals';
import { diagnose, isNetworkError } from 'resistor-kit';
import { errorWith } from './kinds.js';

/** `network` is unavailable and a network error. `unusable` is unavailable and not transient. */
const MEANINGS = {
  network: { kind: 'unavailable', transient: true, network: true },
  unavailable: { kind: 'unavailable', transient: true, network: false },
  unusable: { kind: 'unavailable', transient: false, network: false },
  'rate-limited': { kind: 'rate-limited', transient: true, network: false },
  conflict: { kind: 'conflict', transient: true, network: false },
  invalid: { kind: 'invalid', transient: false, network: false },
  denied: { kind: 'denied', transient: false, network: false },
  aborted: { kind: 'aborted', transient: false, network: false },
  unknown: { kind: 'unknown', transient: false, network: false },
};

function family(
  title: string,
  make: (code) => unknown,
  codes: Partial<Record<keyof typeof MEANINGS, unknown[]>>,
) {
  const cases = Object.entries(codes).flatMap(([meaning, list]) =>
    list.map((code) => [code, meaning] as const),
  );
  describe(title, () => {
    it.each(cases)('%j is %s', (code, meaning) => {
      const error = make(code);
      expect({ ...diagnose(error), network: isNetworkError(error) }).toMatchObject(MEANINGS[meaning]);
    });
  });
}

const withCode = (code) => errorWith({ code });

family('the HTTP status', (status) => errorWith({ status }), {
  unknown: [200, 204],
  invalid: [301, 304, 400, 402, 404, 409, 412, 413, 422, 499],
  denied: [401, 403, 407],
  'rate-limited': [429],
  unavailable: [408, 425, 500, 502, 503, 504, 520, 529, 599],
  unusable: [501, 505],
});

family('the code of Node or undici', withCode, {
  network: [
    'EHOSTDOWN',
    'ERR_HTTP2_STREAM_ERROR',
    'ERR_HTTP2_GOAWAY_SESSION',
    'ERR_STREAM_PREMATURE_CLOSE',
    'UND_ERR_INFO',
    'UND_ERR_SOCKET',
  ],
  aborted: ['ABORT_ERR', 'UND_ERR_ABORTED'],
  unusable: [
    'SELF_SIGNED_CERT_IN_CHAIN',
    'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
    'CERT_REVOKED',
    'HPE_INVALID_CONSTANT',
  ],
  unknown: ['ENOENT', 'EPERM'],
});

family(
  'the system error in fetch',
  ([syscall, code]) => new TypeError('fetch failed', { cause: errorWith({ syscall, code }) }),
  {
    network: ['ENOENT', 'EAGAIN', 'EADDRINUSE', 'EADDRNOTAVAIL', 'EMFILE', 'ENOBUFS'].map((code) => [
      'connect',
      code,
    ]),
  },
);

family('the system error', ([syscall, code]) => errorWith({ syscall, code }), {
  unknown: [
    ['open', 'ENOENT'],
    ['listen', 'EADDRINUSE'],
    ['connect', 'EACCES'],
  ],
});

family('the message of a client that drops the code', (message) => new Error(message), {
  network: ['connect ENOENT /run/redis.sock', 'Failed: Error: connect EADDRNOTAVAIL ::1:6379'],
});

family('the AWS error with status 400', (name) => errorWith({ name, $metadata: { httpStatusCode: 400 } }), {
  'rate-limited': [
    'Throttling',
    'ThrottledException',
    'RequestThrottled',
    'RequestThrottledException',
    'EC2ThrottledException',
    'RequestLimitExceeded',
    'BandwidthLimitExceeded',
    'LimitExceededException',
    'TooManyRequestsException',
    'PriorRequestNotComplete',
  ],
  conflict: ['ReplicatedWriteConflictException', 'ConditionalRequestConflict'],
  unavailable: ['RequestTimeoutException', 'IDPCommunicationError'],
  denied: ['AccessDeniedException', 'ExpiredToken'],
  invalid: ['ValidationException', 'ResourceNotFoundException'],
});

family("the reason for Google's 403", (reason) => errorWith({ status: 403, errors: [{ reason }] }), {
  'rate-limited': ['rateLimitExceeded', 'userRateLimitExceeded'],
  denied: ['insufficientPermissions', 'dailyLimitExceeded'],
});

family(
  'the GraphQL error',
  (code) => errorWith({ request: {}, response: { status: 200, errors: [{ extensions: { code } }] } }),
  {
    'rate-limited': ['THROTTLED', 'RATE_LIMITED'],
    unavailable: ['INTERNAL_SERVER_ERROR'],
    denied: ['UNAUTHENTICATED', 'FORBIDDEN'],
    invalid: ['BAD_USER_INPUT', 'GRAPHQL_VALIDATION_FAILED'],
  },
);

family('the gRPC status', (code) => errorWith({ code, details: 'No' }), {
  aborted: [1],
  invalid: [3, 5, 6, 9, 11],
  unavailable: [4, 14],
  denied: [7, 16],
  'rate-limited': [8],
  conflict: [10],
  unusable: [12],
  unknown: [2, 13, 15],
});

family('the gRPC status and message', ([code, details]) => errorWith({ code, details }, details), {
  invalid: [
    [8, 'Received message larger than max (5000000 vs 4194304)'],
    [3, 'The rate limit must be positive'],
  ],
  network: [
    [13, 'Received RST_STREAM with code 2'],
    [14, 'Connection dropped'],
    [14, 'read ECONNRESET'],
  ],
  unusable: [[14, 'No connection established. Last error: self-signed certificate']],
});

family('the SQLSTATE', withCode, {
  conflict: ['40001', '40P01', '55006', '55P03'],
  denied: ['28000', '28P01', '42501'],
  invalid: [
    '0A000',
    '21000',
    '22001',
    '2201B',
    '22021',
    '2202E',
    '22032',
    '22P02',
    '23502',
    '23514',
    '23P01',
    '27000',
    '2BP01',
    '3F000',
    '42601',
    '42703',
    '42883',
    '42939',
    '42P01',
    '42P22',
    '44000',
    '54000',
    '54023',
    'P0001',
    '08P01',
  ],
  unavailable: ['08006', '25006', '25P03', '53100', '53200', '53300', '57P01', '57P03', '58030'],
  unusable: ['3D000', '57P04'],
  unknown: ['XX000', '57014'],
});

family('the FATAL error of PostgreSQL', (code) => errorWith({ code, severity: 'FATAL' }), {
  network: ['57P01', '57P05', '08P01'],
  denied: ['28P01'],
});

family('the MySQL error', ([errno, sqlState, message]) => errorWith({ errno, sqlState }, message), {
  conflict: [
    [1205, 'HY000'],
    [1213, '40001'],
    [3101, '40000'],
    [3572, 'HY000'],
  ],
  unusable: [
    [1049, '42000'],
    [1129, 'HY000'],
  ],
  network: [[2006], [2013], [4031, 'HY000']],
  unavailable: [
    [1040, '08004'],
    [1203, '42000'],
    [1037, 'HY001'],
    [1135, 'HY000'],
    [1637, 'HY000'],
    [3024, 'HY000'],
    [1290, 'HY000', 'running with the --read-only option'],
    [1792, '25006'],
  ],
  'rate-limited': [[1226, '42000']],
  denied: [
    [1044, '42000'],
    [1045, '28000'],
    [1130, 'HY000'],
    [1142, '42000'],
    [1862, 'HY000'],
    [3118, 'HY000'],
  ],
  invalid: [
    [1048, '23000'],
    [1146, '42S02'],
    [1153, '08S01'],
    [1364, 'HY000'],
    [1406, '22001'],
  ],
  unknown: [[1290, 'HY000', 'running with the --secure-file-priv option']],
});

family('the SQL Server error', (number) => errorWith({ code: 'EREQUEST', number }), {
  conflict: [1205, 1222],
  unavailable: [40613, 49918],
  'rate-limited': [40501, 49919, 49920],
  invalid: [547, 2627],
});

family('the failed login to SQL Server', (message) => errorWith({ code: 'ELOGIN' }, message), {
  unavailable: [
    "Database 'shop' on server 'eu' is not currently available. Please retry the connection later.",
    'The service is currently busy. Retry the request after 10 seconds.',
    'The service has encountered an error processing your request. Please try again.',
    'Cannot process request. Not enough resources to process request.',
    'Resource ID : 1. The request limit for the database is 30 and has been reached.',
  ],
  denied: ["Login failed for user 'shop'."],
});

family(
  'the SQLite error',
  (code) => errorWith(typeof code === 'string' ? { code } : { code: 'ERR_SQLITE_ERROR', errcode: code }),
  {
    conflict: [5, 517, 'SQLITE_BUSY', 'SQLITE_LOCKED_SHAREDCACHE'],
    unavailable: [13, 778, 'SQLITE_FULL', 'SQLITE_IOERR_WRITE', 'SQLITE_NOMEM'],
    unusable: [8, 14, 'SQLITE_READONLY', 'SQLITE_CANTOPEN'],
    invalid: [1555, 'SQLITE_CONSTRAINT_UNIQUE'],
    unknown: [11, 'SQLITE_CORRUPT'],
  },
);

family('the Prisma error', (fields) => errorWith(typeof fields === 'string' ? { code: fields } : fields), {
  denied: ['P1000', 'P1010'],
  unavailable: [
    'P1008',
    'P2037',
    { code: 'P2028', message: 'Unable to start a transaction in the given time.' },
  ],
  conflict: [
    { code: 'P2010', meta: { code: '40P01' } },
    { code: 'P2010', meta: { code: '1213' } },
  ],
  invalid: ['P2000', 'P2003', 'P2025'],
  unknown: ['P2010', 'P2028'],
});

family('the MongoDB code', (code) => errorWith({ name: 'MongoServerError', code }), {
  unavailable: [50, 91, 133, 189, 10058, 10107, 11600, 11602, 13435],
  conflict: [24, 112],
  'rate-limited': [16500],
  denied: [13, 18],
  invalid: [121, 11000],
});

family('the MongoDB error', (fields) => errorWith(fields), {
  network: [{ name: 'PoolClearedOnNetworkError' }],
  unavailable: [
    { name: 'MongoServerError', errorLabels: ['SystemOverloadedError'] },
    { name: 'MongoStalePrimaryError' },
  ],
});

family('the error of KafkaJS', (name) => errorWith({ name, retriable: false }), {
  denied: ['KafkaJSSASLAuthenticationError'],
  unavailable: ['KafkaJSTimeout', 'KafkaJSLockTimeout', 'KafkaJSGroupCoordinatorNotFound'],
});

family(
  'the Kafka error',
  ([type, retriable]) => errorWith({ name: 'KafkaJSProtocolError', type, retriable }),
  {
    unavailable: [
      ['NOT_ENOUGH_REPLICAS', true],
      ['BROKER_NOT_AVAILABLE', false],
    ],
    'rate-limited': [['THROTTLING_QUOTA_EXCEEDED', true]],
    conflict: [['REBALANCE_IN_PROGRESS', false]],
    denied: [
      ['GROUP_AUTHORIZATION_FAILED', false],
      ['SASL_AUTHENTICATION_FAILED', false],
    ],
    invalid: [
      ['MESSAGE_TOO_LARGE', false],
      ['INVALID_RECORD', false],
    ],
  },
);

family('the message', (message) => new Error(message), {
  network: [
    'Connection closed: 320 (CONNECTION-FORCED) with message "shutdown"',
    'select 1 - Connection terminated unexpectedly',
    'AWS SDK error wrapper for Error: connect ECONNREFUSED 127.0.0.1:1',
    "Can't add new command when connection is in closed state",
  ],
  unavailable: [
    'MASTERDOWN Link with MASTER is down',
    'BUSY Redis is busy running a script.',
    'ERR max number of clients reached',
    'Query read timeout',
    'Operation `users.find()` buffering timed out after 10000ms',
  ],
  'rate-limited': ['ERR rate limit exceeded'],
  conflict: ['Channel closed by server: 405 (RESOURCE-LOCKED) with message "in use"'],
  denied: ['NOAUTH Authentication required.', 'Handshake terminated by server: 403 (ACCESS-REFUSED)'],
  invalid: [
    'BUSYGROUP Consumer Group name already exists',
    'Operation failed: QueueDeclare; 406 (PRECONDITION-FAILED) with message "rate limit"',
  ],
  unknown: ['The offer timed out'],
});

family('the class', (name) => new { [name]: class extends Error {} }[name]!(), {
  network: ['StripeConnectionError', 'KafkaJSConnectionClosedError', 'MaxRetriesPerRequestError'],
  unavailable: ['APIConnectionTimeoutError', 'KnexTimeoutError'],
  conflict: [
    'DeadlockException',
    'LockWaitTimeoutException',
    'OptimisticLockVersionMismatchError',
    'WatchError',
  ],
  aborted: ['APIUserAbortError', 'RequestAbortedError'],
  invalid: [
    'ZodError',
    'ValiError',
    'ValidationError',
    'UniqueConstraintViolationException',
    'EntityNotFoundError',
  ],
});

family('the flag', (fields) => errorWith(fields), {
  unavailable: [{ retriable: true }, { retryable: true }, { isRetryable: true }, { isRetriable: true }],
  unknown: [{ retriable: false }, { retryable: 'no' }],
});
