// SQL databases, and the ORMs that have codes of their own.

import { asObject, messageOf } from '../causes.js';
import { lookUp, type Rule, type Table } from '../finding.js';

/** By the classes of the SQL standard, with PostgreSQL's additions. */
const SQLSTATES: Table = {
  // Serialization failure, deadlock, object in use, lock not available.
  conflict: ['40001', '40P01', '55006', '55P03'],
  denied: [/^28\w{3}$/, '42501'],
  // Unsupported feature, cardinality, data, constraint, trigger, dependents, schema, syntax, check option, limit, RAISE.
  invalid: [/^(?:0A|2[1-37B]|3F|42|44|54|P0)\w{3}$/, '25P02', '08P01'],
  // Connection, resources, shutdown, I/O, read-only, and the timeouts of a transaction.
  unavailable: [/^08[0S]0\d$/, /^53[0-3]00$/, /^57P0[1235]$/, '58030', '25006', /^25P0[34]$/],
  unusable: ['3D000', '57P04'], // no such database, or it was dropped
};

/** MySQL and MariaDB, where the SQLSTATE is missing or says too little. */
const MYSQL_NUMBERS: Table = {
  // Record changed, lock wait timeout, deadlock, a commit that lost in group replication, NOWAIT.
  conflict: [1020, 1205, 1213, 3101, 3572],
  // Killed, cannot connect (twice), gone away, lost, idle for too long.
  network: [1927, 2002, 2003, 2006, 2013, 4031],
  // No disk, connections, memory, threads or transactions left; shutdown; read-only; too slow.
  unavailable: [1021, 1037, 1040, 1041, 1053, 1114, 1135, 1203, 1637, 1836, 1969, 3024],
  unusable: [1049, 1129], // no such database, this host is blocked
  'rate-limited': [1226], // the user's hourly limit
  denied: [1044, 1045, 1130, 1142, 1143, 1227, 1862, 3118],
  // Duplicate, packet too large, truncated, no default, wrong value, check constraint.
  invalid: [1062, 1153, 1265, 1364, 1366, 3819],
};

const SQL_SERVER_NUMBERS: Table = {
  conflict: [1205, 1222, 3960], // deadlock, lock timeout, snapshot conflict
  unavailable: [40197, 40613, 49918], // Azure is moving the database, or is out of resources
  'rate-limited': [10928, 10929, 40501, 49919, 49920],
  invalid: [515, 547, 2601, 2627, 2628, 8152], // constraints and truncation
};

/** tedious gives every failed login one code and no number, also while Azure is moving or throttling the database. */
const AZURE_IS_BUSY =
  /not currently available|service (?:is currently busy|has encountered an error)|^Resource ID|^Cannot process /;

/** The low byte of node:sqlite's `errcode`, and the names in the other drivers. */
const SQLITE_CODES: Table = {
  conflict: [5, 6, /^SQLITE_(?:BUSY|LOCKED)/],
  unavailable: [7, 10, 13, /^SQLITE_(?:NOMEM|IOERR|FULL)/],
  unusable: [8, 14, /^SQLITE_(?:READONLY|CANTOPEN)/],
  invalid: [1, 18, 19, 20, 25, /^SQLITE_(?:ERROR|TOOBIG|CONSTRAINT|MISMATCH|RANGE)/],
};

const DRIVER_CODES: Table = {
  network: [
    'PROTOCOL_CONNECTION_LOST', // mysql
    /^(?:CONNECTION_CLOSED|CONNECT_TIMEOUT)$/, // postgres.js
    /^(?:P1001|P1017|DatabaseNotReachable|ConnectionClosed)$/, // Prisma, and the `kind` of its adapters
  ],
  unavailable: [
    /^(?:PROTOCOL_SEQUENCE_TIMEOUT|POOL_ENQUEUELIMIT|ETIMEOUT)$/, // mysql, mssql
    /^(?:P1002|P1008|P2024|P2037|SocketTimeout|TooManyConnections)$/,
  ],
  conflict: ['P2034', 'TransactionWriteConflict'],
  denied: ['ELOGIN', 'P1000', 'P1010', 'AuthenticationFailed'],
  // Prisma's other query errors. P2010, P2028, P2036 and P2039 only say that something failed.
  invalid: [/^P20(?!10|28|36|39)[0-3]\d$/],
};

/** Prisma gives MySQL's numbers as text. */
function asNumber(code: unknown): number {
  return typeof code === 'number' || (typeof code === 'string' && code.length < 9) ? Number(code) : NaN;
}

/** A code of a SQL database, its driver or Prisma. */
export const sql: Rule = (link) => {
  const { code, errno, errcode, originalCode } = link;
  const says = (words: RegExp): boolean => words.test(messageOf(link));
  // Each of these codes has several meanings.
  if (errno === 1290 && says(/read.only/)) return 'unavailable';
  if (code === '57014' && says(/timeout/)) return 'unavailable';
  if (code === 'ELOGIN' && says(AZURE_IS_BUSY)) return 'unavailable';
  if (code === 'P2028' && says(/Unable to start/)) return 'unavailable';

  const rawQueryCode = code === 'P2010' && asObject(link.meta)?.code;
  const found =
    lookUp(DRIVER_CODES, code, link.errorCode, link.kind) ??
    lookUp(MYSQL_NUMBERS, errno, asNumber(rawQueryCode || originalCode)) ??
    lookUp(SQLSTATES, link.sqlState, code, originalCode, rawQueryCode) ??
    lookUp(SQL_SERVER_NUMBERS, code === 'EREQUEST' && link.number) ??
    lookUp(
      SQLITE_CODES,
      code === 'ERR_SQLITE_ERROR' ? asNumber(errcode) & 0xff : typeof code === 'string' && code,
    );
  // PostgreSQL ends the session after a FATAL error. PgBouncer sends all of its own as 08P01.
  return link.severity === 'FATAL' && (found === 'unavailable' || code === '08P01') ? 'network' : found;
};
