import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';
import { OptionsError, parseDuration } from 'resistor-kit';

describe('parseDuration', () => {
  it.each([0, 0.5, 500, 2 ** 40, Infinity])('takes the number %p as milliseconds', (value) => {
    expect(parseDuration(value)).toBe(value);
  });

  it.each([
    ['500', 500],
    ['0s', 0],
    ['250ms', 250],
    ['1.5s', 1500],
    ['1.1s', 1100],
    ['.5s', 500],
    ['2m 30s', 150_000],
    ['1h30m', 5_400_000],
    ['30d', 2_592_000_000],
    ['5 minutes 30 seconds', 330_000],
    ['PT30S', 30_000],
    ['PT0.5S', 500],
    ['P1DT2H3M', 93_780_000],
    ['P2D', 172_800_000],
    ['Infinity', Infinity],
  ])('reads "%s" as %d ms', (text, milliseconds) => expect(parseDuration(text)).toBe(milliseconds));

  it.each([
    ['capitals', '1M 30S'],
    ['title case', '1 Minute 30 Seconds'],
    ['ISO 8601 in lower case', 'pt1m30s'],
    ['short names', '1 min 30 secs'],
    ['a comma and an "and"', '0 hours, 1 minute, and 30 seconds'],
    ['the parts in another order', '30s 1m'],
    ['leading zeros', '01m 030s'],
    ['stray spaces and tabs', '  1  m\t30 s '],
    ['spaces that do not break', '1\u00a0min 30\u202fs'],
    ['a Windows line ending', '90s\r\n'],
    ['a byte-order mark', '\ufeff90000'],
  ])('reads text with %s', (_, text) => expect(parseDuration(text)).toBe(90_000));

  it.each([
    ['', 'it is empty'],
    ['  ', 'it is empty'],
    [-1, 'it is negative'],
    ['-5s', 'it is negative'],
    ['1,500ms', 'a comma is ambiguous'],
    ['1,5s', 'a comma is ambiguous'],
    ['1 month', '"month" is not one of ms, s, m, h and d'],
    ['2w', '"w" is not one of'],
    ['5µs', '"µs" is not one of'],
    ['1e3', '"e" is not one of'],
    ['1m 2 minutes', 'the unit "minutes" is there twice'],
    ['1m30', 'each part needs a number and a unit'],
    ['1:30', 'each part needs a number and a unit'],
    ['1 500 ms', 'each part needs a number and a unit'],
    ['1.500.000', 'each part needs a number and a unit'],
    ['1min.30sec', 'each part needs a number and a unit'],
    ['1m -5s', 'each part needs a number and a unit'],
    ['"5s"', 'each part needs a number and a unit'],
    ['soon', 'each part needs a number and a unit'],
    ['P1M', 'ISO 8601 is read from days down'],
    ['PT', 'ISO 8601 is read from days down'],
    [NaN, 'got NaN'],
    [null, 'got null'],
    [undefined, 'got undefined'],
    [true, 'got true'],
    [{ seconds: 5 }, 'got an object'],
  ])('refuses %p and says: %s', (value: any, cause) => {
    expect(() => parseDuration(value)).toThrow(OptionsError);
    expect(() => parseDuration(value)).toThrow(cause);
  });

  it('shows the value and the forms that it reads', () => {
    expect(() => parseDuration('-1')).toThrow(
      `The value must be a duration such as 500, '1.5s' or '2m 30s', got "-1": it is negative`,
    );
  });

  it('refuses very long text, and shows only its start', () => {
    expect(() => parseDuration('1'.repeat(1_000_000))).toThrow(/got "1{80}…"$/);
  });

  it('reads back any whole number of milliseconds, however it is written', () => {
    const check = (total) => {
      const [hours, minutes] = [Math.floor(total / 3_600_000), Math.floor(total / 60_000) % 60];
      const seconds = (total % 60_000) / 1000;
      expect(parseDuration(`${hours}h ${minutes}m ${seconds}s`)).toBe(total);
      expect(parseDuration(`PT${hours}H${minutes}M${seconds}S`)).toBe(total);
      expect(parseDuration(`${total / 1000} seconds`)).toBe(total);
    };
    fc.assert(fc.property(fc.nat(), check), { seed: 1, numRuns: 500 });
  });
});
