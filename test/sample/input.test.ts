import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from '@jest/globals';
import { readEventFile } from '../../sample/demo/event-file.js';

const folder = mkdtempSync(join(tmpdir(), 'resistor-kit-input-'));
const path = join(folder, 'events.ndjson');
afterAll(() => rmSync(folder, { recursive: true }));

function read(content: string | Buffer) {
  writeFileSync(path, content);
  return readEventFile(path);
}

describe("the sample's file of events", () => {
  const windows = '\ufeff{"id":"café"}\r\n\r\n  \r\n{"id":2,"type":"view"}\r\n';

  it.each([
    ['with a byte-order mark, CRLF and blank lines', windows],
    ['in UTF-16', Buffer.from(windows, 'utf16le')],
    ['in big-endian UTF-16', Buffer.from(windows, 'utf16le').swap16()],
    ['with no last line break', '{"id":"café"}\n{"id":2,"type":"view"}'],
  ])('is read %s', async (_, content) => {
    expect(await read(content)).toEqual([{ id: 'café' }, { id: 2, type: 'view' }]);
  });

  it('is refused with the number and the fault of each bad line', async () => {
    const lines = [
      '{"id":1}',
      '',
      '{"id":',
      '[{"id":4}]',
      '{"type":"view"}',
      '{"id":"1"}',
      '{"id":"caf\xe9"}',
      '{"id":"a\\u0000"}',
      '{"id":9,"type":7}',
      '{"id":10,"card":{"number":12345678901234567890}}',
      `{"id":11,"deep":${'['.repeat(20_000)}${']'.repeat(20_000)}}`,
      `{"id":12,"text":"${'x'.repeat(70_000)}"}`,
    ];

    const error = await read(Buffer.from(lines.join('\n'), 'latin1')).catch((error) => error);

    expect(error.message.split('\n')).toEqual([
      `Nothing was sent, because of ${path}:`,
      expect.stringMatching(/^ {2}line 3: not one whole JSON object \(.+\)$/),
      '  line 4: an event must be one JSON object, such as {"id": "order-1"}',
      '  line 5: "id" is missing',
      '  line 6: the id "1" is also on line 1',
      '  line 7: not UTF-8: save the file as UTF-8',
      '  line 8: "id" must be 1 to 200 printable characters, or a whole number below 2^53',
      '  line 9: "type" must be 1 to 200 printable characters, or left out',
      '  line 10: "number" is a number too large to keep exactly: send it as text',
      '  line 11: an event must be at most 32 levels deep',
      '  line 12: an event must be at most 64 KiB of JSON',
    ]);
  });

  it('is refused if it holds no event, since a run of nothing would pass', async () => {
    await expect(read('\n\n')).rejects.toThrow(`${path} holds no events`);
  });
});

describe("the sample's file with one array of events", () => {
  const events = [
    { id: 'café "], {\\', tags: [[], {}] },
    { id: 2, type: 'view' },
  ];
  const indented = JSON.stringify(events, null, 2);
  const problemsIn = (content) => read(content).catch((error) => error.message.split('\n').slice(1));

  it.each([
    ['on one line', JSON.stringify(events)],
    ['indented', `\n${indented}\n`],
    ['with a byte-order mark and CRLF', `\ufeff${indented.replaceAll('\n', '\r\n')}`],
    ['in UTF-16', Buffer.from(`\ufeff${indented}`, 'utf16le')],
    ['with a comma after its last event', indented.replace(/\n]$/, ',\n]')],
  ])('is read %s', async (_, content) => {
    expect(await read(content)).toEqual(events);
  });

  it('is refused with the line, the number and the fault of each bad event', async () => {
    const text = '[\n{"id":1}, 7,\n{\n"type":"view"\n},\n{"id":"1"},\n{"id":5} {"id":6}\n]';
    expect(await problemsIn(text)).toEqual([
      '  line 2, event 2: an event must be one JSON object, such as {"id": "order-1"}',
      '  line 3, event 3: "id" is missing',
      '  line 6, event 4: the id "1" is also on line 2, event 1',
      expect.stringMatching(/^ {2}line 7, event 5: not one whole JSON object/),
    ]);
  });

  it.each([
    ['[{"id":1},\n{"id":2}', 'the array has no closing "]": is the file cut short?'],
    ['[{"id":1},\n{"id":2,\n"ty', 'line 2: the event that starts here is never closed'],
    ['// exported\n[\n{"id":1}]', 'line 1: text comes before the array on line 2: remove it'],
    ['[{"id":1}]\n[{"id":2}]', 'line 2: more text follows the array, which ended on line 1'],
    [Buffer.from('[\n{"id":"caf\xe9"}\n]', 'latin1'), 'line 2: not UTF-8: save the file as UTF-8'],
  ])('is refused if the array itself is broken: %j', async (content, problem) => {
    expect(await problemsIn(content)).toEqual([`  ${problem}`]);
  });

  it('is refused if the array is empty', async () => {
    await expect(read('[ ]')).rejects.toThrow(`${path} holds no events`);
  });
});
