import { defaultLogger, logWarning, type FailureLogger } from '../../logger.js';
import { boolean, text } from '../../options/checks.js';
import { invalid } from '../../options/invalid.js';
import { now, Timer } from '../../time/clock.js';
import { detached } from '../support/async-context.js';

/** Every event, none, or those of the listed types. */
export type LoggedEvents = boolean | readonly string[];

/** The default for the console. It may be a program's own output, so it gets only what explains a long wait. */
const OUTAGES = ['outage.started', 'outage.ended'];
/** The default for any other logger. */
const CHANGES_OF_STATE = [
  'circuit.opened',
  'circuit.half-opened',
  'circuit.closed',
  'outage.started',
  'outage.ended',
];

const WINDOW = 10_000;
/** In one window, for one type of event from one method. The rest are counted. */
const MAX_LINES = 5;
/** In one window. Events under further names are counted together. */
const MAX_SUBJECTS = 100;

/** Checks the option `logEvents`. */
export function readLoggedEvents(value: unknown, path: string): LoggedEvents {
  if (Array.isArray(value)) return value.map((type, index) => text(type, `${path}[${index}]`));
  try {
    return boolean(value, path);
  } catch {
    throw invalid(path, 'true, false or a list of event types', value);
  }
}

/** Writes events to a logger's `warn`, and sums up a flood. */
export class EventLog {
  private readonly types: LoggedEvents;
  /** The events of this window, by name and type. */
  private readonly counts = new Map<string, number>();
  private windowStart = 0;
  private timer: Timer | undefined = undefined;

  constructor(
    private readonly logger: FailureLogger | false,
    types: LoggedEvents = logger === defaultLogger ? OUTAGES : CHANGES_OF_STATE,
  ) {
    this.types = logger && typeof logger.warn === 'function' ? types : false;
  }

  logs(type: string): boolean {
    return typeof this.types === 'boolean' ? this.types : this.types.includes(type);
  }

  write(type: string, name: string, details: object): void {
    // The clock goes back when a test switches to fake timers.
    if (Math.abs(now() - this.windowStart) >= WINDOW) this.flush();
    if (this.counts.size === 0) this.windowStart = now();
    const own = `${name}: ${type}`;
    const subject = this.counts.has(own) || this.counts.size < MAX_SUBJECTS ? own : `Others: ${type}`;
    const count = (this.counts.get(subject) ?? 0) + 1;
    this.counts.set(subject, count);

    if (count <= MAX_LINES) {
      logWarning(this.logger, own + figuresOf(details), (details as { error?: unknown }).error);
    } else {
      this.timer ??= detached(() => new Timer(this.windowStart + WINDOW - now(), () => this.flush(), false));
    }
  }

  /** Writes the counts of what was left out, and starts a new window. */
  flush(): void {
    this.timer?.cancel();
    this.timer = undefined;
    const floods = [...this.counts].filter(([, count]) => count > MAX_LINES);
    this.counts.clear();
    for (const [subject, count] of floods) {
      logWarning(this.logger, `${subject}, and ${count - MAX_LINES} more within ${WINDOW / 1000} s`);
    }
  }
}

/** An event's counts and times. Keys, results and records are the user's data, and stay out of the log. */
function figuresOf(details: object): string {
  const figures = Object.entries(details).flatMap(([field, value]) =>
    typeof value === 'number' && field !== 'key' && field !== 'result' ? `${field} ${Math.round(value)}` : [],
  );
  return figures.length > 0 ? ` (${figures.join(', ')})` : '';
}
