import { isUtf8 } from 'node:buffer';
import { readFile } from 'node:fs/promises';
import { checkEvent, InvalidEventError, type IncomingEvent } from '../app/event.js';

const MOST_PROBLEMS = 20;
const LINE_BREAK = /\r\n|\n|\r/;

/** Reads one JSON event from each line. If any line is bad, it throws with their numbers, so that nothing is sent. */
export async function readEventFile(path: string): Promise<IncomingEvent[]> {
  const bytes = await readFile(path).catch((cause: unknown) => {
    throw new Error(`Could not read ${path}`, { cause });
  });
  const events: IncomingEvent[] = [];
  const problems: string[] = [];
  const lineOfId = new Map<string, number>();

  linesOf(bytes).forEach((line, index) => {
    if (line?.trim() === '') return;
    try {
      const event = parseLine(line);
      const earlier = lineOfId.get(String(event.id));
      if (earlier)
        throw new InvalidEventError(`the id ${JSON.stringify(event.id)} is also on line ${earlier}`);
      lineOfId.set(String(event.id), index + 1);
      events.push(event);
    } catch (error) {
      if (!(error instanceof InvalidEventError)) throw error;
      problems.push(`  line ${index + 1}: ${error.message}`);
    }
  });

  if (problems.length > MOST_PROBLEMS) {
    problems.splice(MOST_PROBLEMS, Infinity, `  and ${problems.length - MOST_PROBLEMS} more`);
  }
  if (problems.length > 0) throw new Error([`Nothing was sent, because of ${path}:`, ...problems].join('\n'));
  if (events.length === 0) throw new Error(`${path} holds no events`);
  return events;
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
    .map((line) => (isUtf8(line) ? line.toString() : undefined));
}

function parseLine(line: string | undefined): IncomingEvent {
  if (line === undefined || line.includes('\0'))
    throw new InvalidEventError('not UTF-8: save the file as UTF-8');
  let value: unknown;
  try {
    // This also trims a byte-order mark, which files that were joined have on later lines too.
    value = JSON.parse(line.trim());
  } catch (error) {
    throw new InvalidEventError(`not one whole JSON object (${(error as SyntaxError).message})`);
  }
  return checkEvent(value);
}
