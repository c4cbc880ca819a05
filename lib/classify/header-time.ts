// The ways in which a header says when.

import { asAmount } from './http.js';

/** As a wait this would be 31 years. As seconds since 1970 it is in 2001. */
const EPOCH_SECONDS_FROM = 1e9;

const RFC_3339 = /^\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)$/i;

const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

/** The three forms of RFC 9110, section 5.6.7. */
const FORMS = [
  // Sun, 06 Nov 1994 08:49:37 GMT
  /^[a-z]{3}, (?<day>\d\d?) (?<month>[a-z]{3}) (?<year>\d{4}) (?<time>\d\d:\d\d:\d\d) (?:gmt|utc)$/,
  // Sunday, 06-Nov-94 08:49:37 GMT
  /^[a-z]{6,9}, (?<day>\d\d)-(?<month>[a-z]{3})-(?<year>\d\d) (?<time>\d\d:\d\d:\d\d) gmt$/,
  // Sun Nov  6 08:49:37 1994
  /^[a-z]{3} (?<month>[a-z]{3}) {1,2}(?<day>\d\d?) (?<time>\d\d:\d\d:\d\d) (?<year>\d{4})$/,
];

type Fields = Record<'day' | 'month' | 'year' | 'time', string>;

/** The milliseconds until a time that is given as seconds from now, a time since 1970, or a date. 0 if it is past. */
export function timeUntil(text: string | undefined): number | undefined {
  if (!text) return undefined;
  const amount = asAmount(text);
  if (amount !== undefined && amount < EPOCH_SECONDS_FROM) return Math.round(amount * 1000);
  const time =
    amount === undefined ? parseDate(text) : amount * (amount < EPOCH_SECONDS_FROM * 1000 ? 1000 : 1);
  return time === undefined || Number.isNaN(time) ? undefined : Math.max(0, Math.round(time - Date.now()));
}

/** Date.parse will not do for an HTTP date: it reads the third form as local time, and finds a date in "-3". */
function parseDate(text: string): number | undefined {
  if (RFC_3339.test(text)) return Date.parse(text);
  const lowerCase = text.toLowerCase();
  const fields = FORMS.map((form) => form.exec(lowerCase)?.groups as Fields | undefined).find(Boolean);
  if (!fields) return undefined;

  const month = MONTHS.indexOf(fields.month);
  const day = Number(fields.day);
  const [hour, minute, second] = fields.time.split(':').map(Number) as [number, number, number];
  const midnight = new Date(Date.UTC(fullYear(fields.year), month, day));
  if (midnight.getUTCMonth() !== month || hour > 23 || minute > 59 || second > 60) return undefined;
  return midnight.getTime() + ((hour * 60 + minute) * 60 + second) * 1000;
}

/** Two digits mean the latest such year that is at most 50 years ahead. */
function fullYear(digits: string): number {
  if (digits.length === 4) return Number(digits);
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - Number(digits)) % 100);
}
