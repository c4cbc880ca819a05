// Request bodies. The `fetch` option may come from a package with classes of its own, so kinds are told by shape.

interface Shape {
  readonly [Symbol.toStringTag]?: string;
  readonly [Symbol.asyncIterator]?: unknown;
  readonly getReader?: unknown;
  readonly pipe?: unknown;
}

/** The class of a value, whichever package or realm it is from. */
export function tagOf(value: unknown): string | undefined {
  return (value as Shape | null | undefined)?.[Symbol.toStringTag];
}

/** Whether the body can be read only once: a web stream, a Node stream of any age, or an async iterable. */
export function isStream(body: unknown): boolean {
  const shape = Object(body) as Shape;
  return [shape.getReader, shape.pipe, shape[Symbol.asyncIterator]].some((is) => typeof is === 'function');
}

/** A stream as the platform's `Request` takes it, or null for one that it cannot read. It takes nothing until read. */
export function asWebStream(stream: unknown): ReadableStream | null {
  if (stream instanceof ReadableStream) return stream;
  if (!(Symbol.asyncIterator in (stream as object))) return null;
  let chunks: AsyncIterator<string | Uint8Array> | undefined;
  return new ReadableStream(
    {
      async pull(controller) {
        chunks ??= (stream as AsyncIterable<string | Uint8Array>)[Symbol.asyncIterator]();
        const chunk = await chunks.next();
        if (chunk.done) controller.close();
        else controller.enqueue(typeof chunk.value === 'string' ? encode(chunk.value) : chunk.value);
      },
      cancel: async () => void (await chunks?.return?.()),
    },
    { highWaterMark: 0 },
  );
}

const encode = (text: string): Uint8Array => new TextEncoder().encode(text);

/** A copy of a buffer or a view, or `undefined` for any other body. */
export function copyOfBytes(body: unknown): Uint8Array | undefined {
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  return tagOf(body) === 'ArrayBuffer' ? new Uint8Array(body as ArrayBuffer).slice() : undefined;
}

/** Whether the body is another package's Blob or FormData, which the platform would send as "[object FormData]". */
export function isForeignData(body: unknown): boolean {
  const isPlatforms = body instanceof Blob || body instanceof FormData;
  return !isPlatforms && !isStream(body) && ['Blob', 'File', 'FormData'].includes(tagOf(body) ?? '');
}

/** Another package's Blob or FormData, as the platform's. */
export async function toPlatformData(body: unknown): Promise<Blob | FormData> {
  if (tagOf(body) !== 'FormData') return toPlatformBlob(body as Blob);
  const form = new FormData();
  for (const [name, value] of [...(body as FormData)]) {
    if (typeof value === 'string') form.append(name, value);
    else form.append(name, await toPlatformBlob(value), value.name);
  }
  return form;
}

async function toPlatformBlob(blob: Blob): Promise<Blob> {
  const { type } = blob;
  return (blob as object) instanceof Blob ? blob : new Blob([await blob.arrayBuffer()], { type });
}

/** The whole body of a request, so that every attempt sends the same bytes; or its stream, if it was made from one. */
export async function bodyOf(request: Request): Promise<unknown> {
  const { body, method } = request;
  // Firefox has no `body`, and so gives undefined.
  if (body === null || method === 'GET' || method === 'HEAD') return null;
  // node-fetch's Request holds a Buffer or a Node stream.
  if (!(request instanceof Request) && !(body instanceof ReadableStream)) return copyOfBytes(body) ?? body;
  const OwnRequest =
    request instanceof Request ? Request : ((request as object).constructor as typeof Request);
  let whole: Request;
  try {
    // The one way to learn whether a Request was made from a stream: the standard refuses those in this mode.
    whole = new OwnRequest(request, { method: 'POST', mode: 'no-cors', cache: 'default' } as RequestInit);
  } catch {
    return body;
  }
  return whole.blob();
}
