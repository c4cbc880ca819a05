// A one-way stream can be read once. An attempt that came after it was read would send it empty, and might succeed.
import type { Call } from '../../core/call/call.js';
import type { Scope } from '../../core/scope/scope.js';
import { CancelledError } from '../../errors.js';

/** What we look at in a Node `Readable` or a web `ReadableStream`. */
interface Stream {
  [Symbol.asyncIterator]?: unknown;
  readableDidRead?: boolean;
  readableEnded?: boolean;
  readableFlowing?: boolean | null;
  destroyed?: boolean;
  listenerCount?(event: string): number;
  locked?: boolean;
  getReader?: unknown;
}

const NONE: readonly unknown[] = [];

/**
 * The arguments that were used up before the first attempt, such as a request whose body has been parsed. The method
 * cannot need their content, so they do not stand in the way of a retry.
 */
export function usedUpBefore({ args }: Call): readonly unknown[] {
  let usedUp = NONE;
  for (const arg of args) {
    if (isAsyncIterable(arg) && isUsedUp(arg)) usedUp = [...usedUp, arg];
  }
  return usedUp;
}

/** Whether an attempt has begun to read a stream that is an argument, or in one: `{ Body: stream }`, `[stream]`. */
export function hasReadAStream({ args }: Call, before: readonly unknown[]): boolean {
  const isRead = (value: unknown): boolean =>
    isAsyncIterable(value) ? !before.includes(value) && wasRead(value) : isSentForm(value);
  // There is no record of what the arguments held before the call, so a request, as in `{ req }`, is left out.
  const isReadPart = (part: unknown): boolean => isRead(part) && !('httpVersion' in (part as object));
  const holdsRead = (list: unknown): boolean => Array.isArray(list) && list.some(isReadPart);
  return args.some(
    (arg) =>
      isRead(arg) || holdsRead(arg) || fieldsOf(arg).some((field) => isReadPart(field) || holdsRead(field)),
  );
}

/** Ends an attempt that waited, as in a queue, while another began to read. It says nothing of the call's outcome. */
export class UsedUpError extends CancelledError {}

/** Called before a further attempt is made. From then on, each is checked again when it really starts. */
export function guardArguments(call: Call, before: readonly unknown[], scope: Scope): void {
  const { name, args } = call;
  call.checkStart = () => {
    if (hasReadAStream(call, before)) throw new UsedUpError(`${name}: another attempt has read the stream`);
  };
  // A generator does not show whether it has been read, so all that can be done is to say so.
  if (!args.some((arg) => /Generator\]$/.test(Object.prototype.toString.call(arg)))) return;
  scope.warnOnce(
    `${name} is tried again with a generator among its arguments, which the first attempt may have used up: ` +
      'pass an array, or a function that makes the generator',
  );
}

function isAsyncIterable(value: unknown): value is Stream {
  return typeof value === 'object' && value !== null && Symbol.asyncIterator in value;
}

function isUsedUp(stream: Stream): boolean {
  return isWebStream(stream) ? wasRead(stream) : !!(stream.readableEnded || stream.destroyed);
}

function wasRead(stream: Stream): boolean {
  if (isWebStream(stream)) {
    const node = globalThis.process?.getBuiltinModule?.('node:stream');
    return !!(stream.locked || node?.Readable.isDisturbed(stream as never));
  }
  // A socket is read all the time, and has more to give.
  if (stream.readableFlowing === undefined || 'remoteAddress' in stream) return false;
  return !!(
    stream.readableDidRead ||
    stream.readableFlowing ||
    stream.destroyed ||
    stream.listenerCount?.('readable')
  );
}

/** A form of the `form-data` package, which axios takes. It is an old kind of stream, with no public sign of use. */
function isSentForm(value: unknown): boolean {
  return (
    typeof value === 'object' &&
    value !== null &&
    'pipe' in value &&
    '_released' in value &&
    value._released === true
  );
}

function isWebStream(stream: Stream): boolean {
  return typeof stream.getReader === 'function';
}

/** The values in a plain object. No getter is run. */
function fieldsOf(arg: unknown): unknown[] {
  if (typeof arg !== 'object' || arg === null) return [];
  const prototype = Object.getPrototypeOf(arg) as object | null;
  if (prototype && Object.getPrototypeOf(prototype)) return [];
  return Object.values(Object.getOwnPropertyDescriptors(arg)).map(({ value }) => value as unknown);
}
