import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { checkEvent, InvalidEventError, type IncomingEvent } from '../app/event.js';
import { splitArray } from './json-array.js';

const MOST_PROBLEMS = 20;
const LINE_BREAK = /\r\n|\n|\r/;

/** The text of one event, or undefined if it cannot be decoded, and where to find it in the file. */
interface Piece {
  text: string | undefined;
  place: string;
}

/**
 * Reads a file with one JSON event on each line, or with one JSON array of events. If any event is bad, it throws with
 * their line numbers, so that nothing is sent.
 */
export async function readEventFile(path: string): Promise<IncomingEvent[]> {
  const bytes = await readFile(path).catch((cause: unknown) => {
    throw new Error(`Could not read ${path}`, { cause });
  });
  const { pieces, fault } = piecesOf(linesOf(bytes));
  const events: IncomingEvent[] = [];
  const problems: string[] = [];
  const placeOfId = new Map<string, string>();

  for (const { text, place } of pieces) {
    try {
      const event = parseEvent(text);
      const earlier = placeOfId.get(String(event.id));
      if (earlier) throw new InvalidEventError(`the id ${JSON.stringify(event.id)} is also on ${earlier}`);
      placeOfId.set(String(event.id), place);
      events.push(event);
    } catch (error) {
      if (!(error instanceof InvalidEventError)) throw error;
      problems.push(`  ${place}: ${error.message}`);
    }
  }
  if (fault) problems.push(`  ${fault}`);

  if (problems.length > MOST_PROBLEMS) {
    problems.splice(MOST_PROBLEMS, Infinity, `  and ${problems.length - MOST_PROBLEMS} more`);
  }
  if (problems.length > 0) throw new Error([`Nothing was sent, because of ${path}:`, ...problems].join('\n'));
  if (events.length === 0) throw new Error(`${path} holds no events`);
  return events;
}

function piecesOf(lines: (string | undefined)[]): { pieces: Piece[]; fault?: string | undefined } {
  const filled = lines
    .map((text, index) => ({ text, place: `line ${index + 1}` }))
    .filter(({ text }) => text?.trim() !== '');
  const start = filled.find(({ text }) => /^\s*[[{]/.test(text ?? ''));
  if (!start?.text?.trim().startsWith('[')) return { pieces: filled };

  const undecoded = filled.filter(({ text }) => text === undefined);
  if (undecoded.length > 0) return { pieces: undecoded };
  if (start !== filled[0])
    return {
      pieces: [],
      fault: `${filled[0]!.place}: text comes before the array on ${start.place}: remove it`,
    };
  const { elements, fault } = splitArray(lines.join('\n'));
  const pieces = elements.map(({ text, line }, index) => ({
    text,
    place: `line ${line}, event ${index + 1}`,
  }));
  return { pieces, fault };
}

/** A line that cannot be decoded is undefined. UTF-16 is what Windows PowerShell's `>` writes. */
function linesOf(bytes: Buffer): (string | undefined)[] {
  const mark = bytes.toString('hex', 0, 2);
  if (mark === 'fffe' || mark === 'feff') {
    return new TextDecoder(mark === 'fffe' ? 'utf-16le' : 'utf-16be').decode(bytes).split(LINE_BREAK);
  }
  // Split as bytes, to know which line is not UTF-8.
  const lines = bytes.toString('latin1').split(LINE_BREAK);
  return lines
    .map((raw) => Buffer.from(raw, 'latin1'))
    .map((line) => (isUtf8(line) && !line.includes(0) ? line.toString() : undefined));
}

function parseEvent(text: string | undefined): IncomingEvent {
  if (text === undefined || text.includes('\0'))
    throw new InvalidEventError('not UTF-8: save the file as UTF-8');
  let value: unknown;
  try {
    // This also trims a byte-order mark, which files that were joined have on later lines too.
    value = JSON.parse(text.trim());
  } catch (error) {
    // The message quotes the text, which may have several lines.
    const why = (error as SyntaxError).message.replace(/\s+/g, ' ');
    throw new InvalidEventError(`not one whole JSON object (${why})`);
  }
  return checkEvent(value);
}
