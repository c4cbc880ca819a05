import { show } from '../internal.js';

/** What a dead letter keeps of its error. Only these fields, because a client's error may hold credentials. */
export interface StoredError {
  name: string;
  message: string;
  stack?: string;
  code?: string | number;
}

/** In UTF-8, for all four fields together. A driver's message may quote a whole batch, and each letter has a copy. */
const MOST_BYTES = 2048;
/** Once an error has to be cut: the most for its name and for its code, and what a long message leaves to the stack. */
const LABEL_BYTES = 128;
const STACK_BYTES = 640;
const ELLIPSIS = '…';

export function storedErrorOf(error: unknown): StoredError {
  const { name, message, stack, code } = Object(error) as Record<string, unknown>;
  const whole: StoredError = {
    name: typeof name === 'string' ? name : 'Error',
    message: typeof message === 'string' ? message : typeof error === 'string' ? error : show(error),
    ...(typeof stack === 'string' && { stack }),
    ...((typeof code === 'string' || typeof code === 'number') && { code }),
  };
  return bytesOf(whole.name, whole.message, whole.stack, whole.code) <= MOST_BYTES ? whole : shortened(whole);
}

function shortened(whole: StoredError): StoredError {
  const name = cut(whole.name, LABEL_BYTES);
  const code = typeof whole.code === 'string' ? cut(whole.code, LABEL_BYTES) : whole.code;
  // A stack repeats the message before its frames, which would otherwise be the part that is lost.
  const stack = whole.stack?.replace(whole.message, () => cut(whole.message, LABEL_BYTES));
  const room = MOST_BYTES - bytesOf(name, code);
  const message = cut(whole.message, room - Math.min(bytesOf(stack), STACK_BYTES));
  return {
    name,
    message,
    ...(stack !== undefined && { stack: cut(stack, room - bytesOf(message)) }),
    ...(code !== undefined && { code }),
  };
}

/** The start of `text`, in whole characters. */
function cut(text: string, bytes: number): string {
  if (bytesOf(text) <= bytes) return text;
  const { read } = new TextEncoder().encodeInto(text, new Uint8Array(bytes - bytesOf(ELLIPSIS)));
  return text.slice(0, read) + ELLIPSIS;
}

function bytesOf(...fields: (string | number | undefined)[]): number {
  return fields.reduce<number>((sum, field) => sum + Buffer.byteLength(String(field ?? '')), 0);
}
