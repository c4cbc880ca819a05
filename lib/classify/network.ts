import { messageOf, someCause, type Link } from './causes.js';

const NETWORK_CODES: readonly unknown[] = [
  // Node
  'EAI_AGAIN',
  'EALREADY',
  'ECONNABORTED',
  'ECONNREFUSED',
  'ECONNRESET',
  'EHOSTDOWN',
  'EHOSTUNREACH',
  'ENETDOWN',
  'ENETRESET',
  'ENETUNREACH',
  'ENOTFOUND',
  'EPIPE',
  'ETIMEDOUT',
  'ERR_SOCKET_CONNECTION_TIMEOUT',
  // undici, which is Node's fetch
  'UND_ERR_BODY_TIMEOUT',
  'UND_ERR_CONNECT_TIMEOUT',
  'UND_ERR_HEADERS_TIMEOUT',
  'UND_ERR_RES_CONTENT_LENGTH_MISMATCH',
  'UND_ERR_SOCKET',
  // axios in a browser
  'ERR_NETWORK',
  // mysql and mysql2
  'PROTOCOL_CONNECTION_LOST',
  // postgres.js
  'CONNECTION_CLOSED',
  'CONNECT_TIMEOUT',
];

const CERTIFICATE_CODES: readonly unknown[] = [
  'CERT_CHAIN_TOO_LONG',
  'CERT_HAS_EXPIRED',
  'CERT_NOT_YET_VALID',
  'CERT_REJECTED',
  'CERT_REVOKED',
  'CERT_SIGNATURE_FAILURE',
  'CERT_UNTRUSTED',
  'DEPTH_ZERO_SELF_SIGNED_CERT',
  'ERR_TLS_CERT_ALTNAME_INVALID',
  'HOSTNAME_MISMATCH',
  'INVALID_CA',
  'INVALID_PURPOSE',
  'PATH_LENGTH_EXCEEDED',
  'SELF_SIGNED_CERT_IN_CHAIN',
  'UNABLE_TO_GET_ISSUER_CERT',
  'UNABLE_TO_GET_ISSUER_CERT_LOCALLY',
  'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
];

/** All that fetch says in Chrome (which may add the host), Firefox, Safari and React Native. */
const FETCH_FAILED =
  /^(?:(?:failed to fetch|load failed)(?: \(\S+\))?|fetch failed|network error|networkerror when attempting to fetch resource\.|the internet connection appears to be offline\.|the network connection was lost\.|network request failed)$/i;

const CONNECTION_MESSAGES = [
  /\bsocket (?:hang up|closed|disconnected)\b/i,
  /\bconnection ?(?:refused|reset|timed out|timeout|(?:is |was )?(?:closed|lost|terminated))\b/i,
  /\bother side closed\b/i,
  /\btimeout exceeded when trying to connect\b/i,
  /\bsocks[45]? proxy rejected connection - (?:failure|hostunreachable|networkunreachable|ttlexpired)\b/i,
  /\binvalid socks5 initial handshake (?:response|\(invalid socks version\))/i,
  /\b(?:ECONNRESET|ECONNREFUSED|ECONNABORTED|ETIMEDOUT|EPIPE|EAI_AGAIN|ENOTFOUND|EHOSTUNREACH|ENETUNREACH)\b/,
];

/** Whether a connection could not be made, broke or timed out. A bad certificate is not such a failure. */
export function isNetworkError(error: unknown): boolean {
  return someCause(error, isNetworkFailure) && !isCertificateError(error);
}

/** Whether a message tells of a refused or dropped connection, for clients that give no error code. */
export function isConnectionErrorMessage(error: unknown): boolean {
  return someCause(error, (link) => CONNECTION_MESSAGES.some((pattern) => pattern.test(messageOf(link))));
}

/** Whether the peer's certificate was refused, which waiting does not mend. */
export function isCertificateError(error: unknown): boolean {
  return someCause(error, (link) => CERTIFICATE_CODES.includes(link.code));
}

function isNetworkFailure(link: Link): boolean {
  if (NETWORK_CODES.includes(link.code)) return true;
  // This is how axios reports a body that was cut off. The same code also stands for any 5xx.
  if (link.code === 'ERR_BAD_RESPONSE') return link.message === 'stream has been aborted';
  // Node says "fetch failed" for a bad port or a redirect loop too, so where there is a cause, that decides.
  return link.name === 'TypeError' && link.cause === undefined && FETCH_FAILED.test(messageOf(link));
}
