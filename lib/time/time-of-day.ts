import { invalid } from '../options/invalid.js';

const TIME_OF_DAY = /^(\d\d?)(?::([0-5]\d)(?::([0-5]\d))?)?\s*(?:([ap])\.?m\.?)?$/;

/** The next moment at which the local clock shows a time such as `'14:30'` or `'9:00 AM'`. */
export function nextTimeOfDay(text: string, path: string): Date {
  const [, digits, minute, second, half] = TIME_OF_DAY.exec(text.trim().toLowerCase()) ?? [];
  const shown = Number(digits);
  const valid = half ? shown >= 1 && shown <= 12 : minute !== undefined && shown <= 23;
  if (!valid) throw invalid(path, "a time of day such as '14:30' or '9:00 AM'", text);

  const hour = half ? (shown % 12) + (half === 'p' ? 12 : 0) : shown;
  const now = new Date();
  // Counted in calendar days, since a day on which the clocks change is not 24 hours long.
  const inDays = (days: number): Date =>
    new Date(
      now.getFullYear(),
      now.getMonth(),
      now.getDate() + days,
      hour,
      Number(minute ?? 0),
      Number(second ?? 0),
    );
  return inDays(0) > now ? inDays(0) : inDays(1);
}
