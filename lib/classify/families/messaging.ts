// Mail and Kafka. AMQP and Redis put their codes in the message, so they are in phrases.ts.

import { lookUp, type Rule, type Table } from '../finding.js';

/** An SMTP reply of 4xx asks the sender to come back later, and one of 5xx is final. */
const SMTP_REPLIES: Table = { denied: [/^53[0458]$/], unavailable: [/^4\d\d$/], invalid: [/^5\d\d$/] };

/** nodemailer's codes, for a failure with no reply. */
const MAIL_CODES: Table = {
  network: ['ECONNECTION', 'ESOCKET', 'EDNS'],
  denied: ['EAUTH'],
  invalid: ['EENVELOPE', 'EMESSAGE'],
};

/** The `type` of a protocol error of KafkaJS. Any other is decided by its `retriable`. */
const KAFKA_TYPES: Table = {
  denied: [/_AUTH\w+_FAILED$/],
  unavailable: ['BROKER_NOT_AVAILABLE'],
  'rate-limited': ['THROTTLING_QUOTA_EXCEEDED'],
  conflict: ['CONCURRENT_TRANSACTIONS', 'REBALANCE_IN_PROGRESS'],
  invalid: [/^INVALID_(?:TOPIC|RECORD|TIMESTAMP|REQUEST)|_TOO_LARGE$/],
};

/** KafkaJS marks all of these as not retriable. */
const KAFKA_NAMES: Table = {
  denied: ['KafkaJSSASLAuthenticationError'],
  unavailable: ['KafkaJSTimeout', 'KafkaJSLockTimeout', 'KafkaJSGroupCoordinatorNotFound'],
};

/** A failure to send mail. */
export const mail: Rule = ({ code, command, responseCode }) =>
  lookUp(
    SMTP_REPLIES,
    typeof command === 'string' && typeof responseCode === 'number' && `${responseCode}`,
  ) ?? lookUp(MAIL_CODES, code);

/** An error of KafkaJS. */
export const kafka: Rule = ({ name, type, retriable }) =>
  name === 'KafkaJSProtocolError'
    ? (lookUp(KAFKA_TYPES, type) ?? (retriable ? 'unavailable' : undefined))
    : lookUp(KAFKA_NAMES, name);
