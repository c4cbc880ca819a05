// Response bodies: web streams, or the Node streams of node-fetch and its kind.

import { ignore } from '../core/support/ignore.js';

/** What we use of a Node stream. */
interface NodeStream {
  readonly readableDidRead?: boolean;
  on(event: 'error', listener: (error: unknown) => void): unknown;
  read(size: number): unknown;
  resume(): unknown;
  destroy(error?: unknown): unknown;
}

/** A second reader of a response's body. */
export interface Peek {
  /** To be read in place of the response. */
  readonly response: Response;
  /** Gives up what was not read, so that it does not hold back or pile up behind the response's own reader. */
  readonly end: () => void;
}

/** The most that a Node stream can be asked to buffer. */
const LARGEST_READ = 2 ** 30;

const BODY_MEMBERS: readonly PropertyKey[] = [
  'arrayBuffer',
  'blob',
  'body',
  'bodyUsed',
  'buffer',
  'bytes',
  'clone',
  'formData',
  'json',
  'text',
  'textConverted',
];

const RESPONSE_FIELDS = ['redirected', 'statusText', 'type', 'url'] as const;

const sources = /* @__PURE__ */ new WeakMap<Response, NodeStream>();
const clones = /* @__PURE__ */ new WeakMap<Response, Response[]>();
const openPeeks = /* @__PURE__ */ new WeakMap<Response, Set<Response>>();

function nodeStreamOf({ body }: Response): NodeStream | undefined {
  return typeof (body as { pipe?: unknown } | null)?.pipe === 'function' ? (body as never) : undefined;
}

/** Frees the connection of a response that nobody will read. `controller` is that of its request. */
export function discardBody(response: Response, controller: AbortController): void {
  const stream = nodeStreamOf(response);
  if (!stream) return cancelWebBody(response);
  stream.on('error', ignore);
  // In node-fetch 2, destroying the body leaves its socket open.
  controller.abort();
  stream.destroy();
}

/** Not awaited: the body may never end, and a clone's cancellation waits for that of its twin. */
function cancelWebBody(response: Response): void {
  response.body?.cancel?.().catch(ignore);
}

/** Lets a user's function read a response that its caller will read too. */
export function peekAt(response: Response): Peek {
  if (nodeStreamOf(response)) return peekAtNodeStream(response);
  const clone = response.clone();
  // Some versions of Node cancel the response's body when a clone is collected.
  clones.set(response, [...(clones.get(response) ?? []), clone]);
  const open = openPeeks.get(response) ?? new Set();
  openPeeks.set(response, open.add(clone));
  const end = (): void => {
    open.delete(clone);
    cancelWebBody(clone);
  };
  return { response: clone, end };
}

/**
 * The response as its caller gets it. While a clone is being read, cancelling the body would wait for that reader and
 * leave the download running. The caller then gets a body whose cancellation aborts the request.
 */
export function cancellable(response: Response, controller: AbortController): Response {
  // No Response can be made with a status above 599.
  if (!openPeeks.get(response)?.size || !response.body || response.status > 599) return response;
  const reader = (response.body as ReadableStream<Uint8Array>).getReader();
  const body = new ReadableStream({
    type: 'bytes',
    async pull(stream) {
      let chunk = await reader.read();
      // A byte stream refuses an empty chunk, and takes the buffer of any other away from the clone's reader.
      while (chunk.value?.length === 0) chunk = await reader.read();
      if (!chunk.done) return stream.enqueue(new Uint8Array(chunk.value));
      stream.close();
      stream.byobRequest?.respond(0);
    },
    cancel(reason) {
      reader.cancel(reason).catch(ignore);
      controller.abort(reason);
    },
  });
  const OwnResponse = response.constructor as typeof Response;
  return withFieldsOf(
    response,
    new OwnResponse(body, { status: response.status, headers: response.headers }),
  );
}

/** Gives a new response, and its clones, the fields that a constructor cannot set or may refuse. */
function withFieldsOf(original: Response, copy: Response): Response {
  const clone = copy.clone.bind(copy);
  for (const field of RESPONSE_FIELDS) Object.defineProperty(copy, field, { value: original[field] });
  return Object.defineProperty(copy, 'clone', {
    value: () => withFieldsOf(original, clone()),
    writable: true,
  });
}

/** Reading a clone moves the whole body into memory, so none is made for a function that only reads the status. */
function peekAtNodeStream(response: Response): Peek {
  let clone: Response | undefined;
  const view = new Proxy(response, {
    get(_, member) {
      const owner = BODY_MEMBERS.includes(member) ? (clone ??= cloneNodeStream(response)) : response;
      const value: unknown = Reflect.get(owner, member);
      return typeof value === 'function' && member !== 'constructor' ? (value.bind(owner) as unknown) : value;
    },
  });
  return { response: view, end: () => void (clone && nodeStreamOf(clone)!.resume()) };
}

/** A clone pipes the body into two streams. Both stop when either is full, and neither hears of an error. */
function cloneNodeStream(response: Response): Response {
  const source = nodeStreamOf(response)!;
  if (!sources.has(response)) sources.set(response, source);
  // node-fetch 3 would clone what is left of the original stream, and so cut the start off the caller's body.
  if (sources.get(response)!.readableDidRead) {
    throw new TypeError(
      "A response's Node stream is already being read: read the body before any other await",
    );
  }
  const clone = response.clone();
  const halves = [nodeStreamOf(response)!, nodeStreamOf(clone)!];
  // The stream is still empty, so this takes nothing. It raises the amount that the stream will buffer.
  halves[0]!.read(LARGEST_READ);
  for (const stream of [source, ...halves]) {
    stream.on('error', (error) => halves.forEach((half) => half.destroy(error)));
  }
  return clone;
}

/**
 * Stands in for a response whose clones will be cancelled. On an abort Node cancels the body that it handed out,
 * and if that was the last branch of the stream, leaves an unhandled rejection. It never touches a stand-in.
 */
export function safeToPeekAt(response: Response): Response {
  if (nodeStreamOf(response)) return response;
  const standIn = response.clone();
  cancelWebBody(response);
  return standIn;
}
