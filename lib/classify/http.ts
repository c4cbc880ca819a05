// Where HTTP clients keep a status and headers.

import { asList, asObject, messageOf, safely, type Link } from './causes.js';

/** No header that we read is longer, unless it is nonsense. */
const LONGEST_VALUE = 2000;
const MOST_HEADERS = 500;

const STATUS_IN_MESSAGE =
  /\b(?:HTTP(?:\/[\d.]{1,3}| error)?|status(?: ?code)?|response code)[ :=]{1,3}([45]\d\d)\b/i;

/** The HTTP status in the fields of this link alone. */
export function ownStatus(link: Link): number | undefined {
  if (isNestException(link)) return asStatus(link.getStatus());
  const response = responseOf(link);
  return (
    asStatus(link.status) ??
    asStatus(link.statusCode) ??
    asStatus(response?.status) ??
    asStatus(response?.statusCode) ??
    asStatus(asObject(link.$metadata)?.httpStatusCode) ??
    // SendGrid. With no response, such a code may be AMQP's or MongoDB's.
    (response?.headers ? asStatus(link.code) : undefined)
  );
}

/** The HTTP status that the link's message names. */
export function statusInMessage(link: Link): number | undefined {
  return asStatus(STATUS_IN_MESSAGE.exec(messageOf(link))?.[1]);
}

/** No response ends on a status below 200, and a child process's exit code is also called `status`. */
export function asStatus(value: unknown): number | undefined {
  const status = typeof value === 'string' && value.length < 9 ? Number(value) : value;
  return typeof status === 'number' && Number.isInteger(status) && status >= 200 && status <= 599
    ? status
    : undefined;
}

/** The headers of one response, whichever client's container they came in. */
export interface HeaderReader {
  /** The trimmed value for a name in lower case. */
  get(name: string): string | undefined;
  /** The client's own object. */
  readonly container: Link;
}

/** The first thing that `read` finds in the headers of this link alone, or of the response that it carries. */
export function fromHeaders<Value>(
  link: Link,
  read: (headers: HeaderReader) => Value | undefined,
): Value | undefined {
  // The `ai` SDK has `responseHeaders`, and gRPC has `metadata`.
  for (const source of [link.headers, responseOf(link)?.headers, link.responseHeaders, link.metadata]) {
    const container = asObject(source);
    const found = container && safely(() => read(readerOf(container)));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** A header's value as a number that is not negative. `Number` alone would also take "", "0x10" and "1e3". */
export function asAmount(text: string | undefined): number | undefined {
  return text && /^\d{1,16}(?:\.\d+)?$/.test(text) ? Number(text) : undefined;
}

/** The names of the headers in lower case, if their container can list them. */
export function headerNames({ container }: HeaderReader): string[] {
  let keys: string[] = [];
  if (typeof container.get === 'function' && Symbol.iterator in container) {
    for (const [key] of container as Iterable<[string]>) if (keys.push(key) === MOST_HEADERS) break;
  } else {
    // grpc-js lists its metadata only through `getMap`.
    keys = keysOf(typeof container.getMap === 'function' ? (container.getMap as () => Link)() : container);
  }
  return keys.filter((key) => key.length <= LONGEST_VALUE).map((key) => key.toLowerCase());
}

function readerOf(container: Link): HeaderReader {
  const { get } = container;
  let keys: Map<string, string> | undefined;
  return {
    container,
    get(name) {
      const found: unknown =
        typeof get === 'function'
          ? get.call(container, name)
          : container[(keys ??= keysByLowerCase(container)).get(name) ?? name];
      const value = asList(found)?.[0] ?? found;
      if (typeof value === 'number') return String(value);
      return typeof value === 'string' && value.length <= LONGEST_VALUE ? value.trim() : undefined;
    },
  };
}

/** Of two keys that differ only in case, the first counts. */
function keysByLowerCase(fields: Link): Map<string, string> {
  const keys = new Map<string, string>();
  for (const key of keysOf(fields).reverse()) keys.set(key.toLowerCase(), key);
  return keys;
}

function keysOf(fields: Link): string[] {
  // A Buffer would list every byte.
  return 'length' in fields ? [] : Object.keys(fields).slice(0, MOST_HEADERS);
}

/** The response that a client attached to its error. */
function responseOf(link: Link): Link | undefined {
  // The `response` of a Nest exception is the body that it will send.
  return isNestException(link) ? undefined : asObject(link.response ?? link.$response);
}

function isNestException(link: Link): link is Link & { getStatus(): unknown } {
  return typeof link.getStatus === 'function';
}
