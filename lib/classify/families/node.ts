// Node, fetch and the language itself, and the HTTP clients that pass their errors on.

import { asObject, descendsFrom, messageOf, namesOf, type Link } from '../causes.js';
import { lookUp, type Rule, type Table } from '../finding.js';

const CODES: Table = {
  network: [
    /^E(?:AI_AGAIN|ALREADY|CONN(?:ABORTED|REFUSED|RESET)|(?:HOST|NET)(?:DOWN|UNREACH)|NETRESET|NOTFOUND|PIPE|TIMEDOUT)$/,
    'ERR_SOCKET_CONNECTION_TIMEOUT',
    'ERR_STREAM_PREMATURE_CLOSE',
    /^ERR_HTTP2_(?:STREAM_ERROR|STREAM_CANCEL|SESSION_ERROR|GOAWAY_SESSION|INVALID_SESSION)$/,
    // undici, which is Node's fetch. It reports a stream that HTTP/2 resets as UND_ERR_INFO.
    /^UND_ERR_(?:\w+_TIMEOUT|RES_CONTENT_LENGTH_MISMATCH|SOCKET|INFO)$/,
    'ERR_NETWORK', // axios in a browser
    /^Connection(?:Refused|Closed)$/, // Bun
  ],
  aborted: ['ABORT_ERR', 'ERR_CANCELED', 'ERR_ABORTED', 'UND_ERR_ABORTED'],
  // An answer that is not HTTP, or not TLS.
  unusable: [/^HPE_/, 'ERR_SSL_WRONG_VERSION_NUMBER'],
};

const CERTIFICATE_CODES =
  /^(?:CERT_(?:CHAIN_TOO_LONG|HAS_EXPIRED|NOT_YET_VALID|REJECTED|REVOKED|SIGNATURE_FAILURE|UNTRUSTED)|\w*SELF_SIGNED_CERT\w*|ERR_TLS_CERT_ALTNAME_INVALID|HOSTNAME_MISMATCH|INVALID_(?:CA|PURPOSE)|PATH_LENGTH_EXCEEDED|UNABLE_TO_(?:GET_ISSUER_CERT\w*|VERIFY_LEAF_SIGNATURE))$/;

/** gRPC and mail clients drop the code, and keep the message. */
const CERTIFICATE_WORDS =
  /self.signed certificate|certificate has expired|unable to (?:verify the first|get local issuer) cert/;

/** All that fetch says in Chrome (which may add the host), Firefox, Safari and React Native. */
const FETCH_FAILED =
  /^(?:(?:failed to fetch|load failed)(?: \(\S+\))?|fetch failed|network error|networkerror when attempting to fetch resource\.|the internet connection appears to be offline\.|the network connection was lost\.|network request failed)$/i;

/** Of the platform, the OpenAI and Anthropic SDKs, and Elasticsearch. */
const ABORT_NAMES: Table = { aborted: ['AbortError', 'APIUserAbortError', 'RequestAbortedError'] };

/** A failure of the connection, or an abort. Either outranks a status that arrived before it. */
export const transport: Rule = (link) => {
  const { code, message } = link;
  if (hasCertificateCode(link)) return 'unusable';
  // This is how axios reports a body that was cut off. The same code also stands for any 5xx.
  if (code === 'ERR_BAD_RESPONSE' && message === 'stream has been aborted') return 'network';
  // ioredis gives this error the name of an abort.
  if (message === 'Command aborted due to connection close') return 'network';
  // undici gives the code of an abort to a tunnel that the proxy could not open.
  if (code === 'UND_ERR_ABORTED' && messageOf(link).startsWith('Proxy response (5')) return 'network';
  if (code === 'ABORTED' && message === 'Aborted') return 'aborted'; // superagent
  // Node says "fetch failed" for a bad port or a redirect loop too, so where there is a cause, that decides.
  // The cause that msw gives is only a `Response.error()`.
  const hasCause = link.cause !== undefined && asObject(link.cause)?.type !== 'error';
  if (link.name === 'TypeError' && !hasCause && FETCH_FAILED.test(messageOf(link))) return 'network';
  return lookUp(CODES, code) ?? lookUp(ABORT_NAMES, ...namesOf(link));
};

/** The server's Unix socket is gone, as during a restart, or this machine has no port, file or buffer left. */
const CONNECT_CODES: Table = { network: [/^E(?:NOENT|AGAIN|ADDR(?:INUSE|NOTAVAIL)|[MN]FILE|NOBUFS)$/] };

/** A connection that could not be made, by a code that has other meanings in other system calls. */
export const failedConnect: Rule = ({ syscall, code }) =>
  lookUp(CONNECT_CODES, syscall === 'connect' && code);

/** A class whose name ends in TimeoutError, as with us, `AbortSignal.timeout`, rxjs and most clients. */
export const timeout: Rule = (link) =>
  lookUp({ unavailable: [/Timeout(?:Error|Exception)$/] }, ...namesOf(link));

/** An error that only a mistake in the program causes. */
export const bug: Rule = (link) =>
  isA(link, 'ReferenceError') || isA(link, 'RangeError') ? 'bug' : undefined;

/** A TypeError is a bug too, but only if nothing else explains it: fetch throws one for any failure. */
export const typeError: Rule = (link) => (isA(link, 'TypeError') ? 'bug' : undefined);

/** Whether the peer's certificate was refused. nodemailer moves the code aside. */
export function hasCertificateCode({ code, originalCode }: Link): boolean {
  return !!lookUp({ unusable: [CERTIFICATE_CODES] }, code, originalCode);
}

/** Whether the message tells of a refused certificate. */
export function hasCertificateWords(link: Link): boolean {
  return CERTIFICATE_WORDS.test(messageOf(link));
}

/** Whether the link is a timeout, or has the signal of its request and that timed out, as in axios and gaxios. */
export function hasTimedOut(link: Link): boolean {
  const reason = asObject(asObject(asObject(link.config)?.signal)?.reason);
  return link.name === 'TimeoutError' || reason?.name === 'TimeoutError';
}

function isA(link: Link, className: string): boolean {
  return link.name === className || descendsFrom(link, className);
}
