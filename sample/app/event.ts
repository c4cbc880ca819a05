/** An event as a client sends it. Any further fields are stored with it. */
export interface IncomingEvent {
  id: string | number;
  type?: string | undefined;
  [field: string]: unknown;
}

/** An event as it is stored. `score` is null if the upstream could not give one. */
export interface EventRow {
  id: string;
  type: string | null;
  score: number | null;
  /** The whole event, as JSON. */
  body: string;
}

export class InvalidEventError extends Error {}

const LONGEST_TEXT = 200;
const DEEPEST = 32;
const LARGEST_KB = 64;

/** Control characters and halves of surrogate pairs, which PostgreSQL would refuse or change. */
const UNSTORABLE = /[\p{Cc}\p{Cs}]/u;

/** Gives parsed JSON back as an event, or throws an `InvalidEventError` that says what is wrong with it. */
export function checkEvent(value: unknown): IncomingEvent {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) {
    throw new InvalidEventError('an event must be one JSON object, such as {"id": "order-1"}');
  }
  const { id, type } = value as Record<string, unknown>;
  if (id === undefined) throw new InvalidEventError('"id" is missing');
  if (!isShortText(id) && !Number.isSafeInteger(id)) {
    throw new InvalidEventError(
      `"id" must be 1 to ${LONGEST_TEXT} printable characters, or a whole number below 2^53`,
    );
  }
  if (type !== undefined && !isShortText(type)) {
    throw new InvalidEventError(`"type" must be 1 to ${LONGEST_TEXT} printable characters, or left out`);
  }
  checkContents(value, 1);
  if (Buffer.byteLength(JSON.stringify(value)) > LARGEST_KB * 1024) {
    throw new InvalidEventError(`an event must be at most ${LARGEST_KB} KiB of JSON`);
  }
  return value as IncomingEvent;
}

/** Whether the value can be an id or a type. */
export function isShortText(value: unknown): boolean {
  return (
    typeof value === 'string' &&
    value.trim() !== '' &&
    value.length <= LONGEST_TEXT &&
    !UNSTORABLE.test(value)
  );
}

function checkContents(value: object, depth: number): void {
  if (depth > DEEPEST) throw new InvalidEventError(`an event must be at most ${DEEPEST} levels deep`);
  for (const [field, inner] of Object.entries(value) as [string, unknown][]) {
    if (typeof inner === 'object' && inner !== null) checkContents(inner, depth + 1);
    // JSON.parse has already rounded it.
    if (typeof inner === 'number' && Math.abs(inner) > Number.MAX_SAFE_INTEGER) {
      const name = JSON.stringify(field.slice(0, LONGEST_TEXT));
      throw new InvalidEventError(`${name} is a number too large to keep exactly: send it as text`);
    }
  }
}
