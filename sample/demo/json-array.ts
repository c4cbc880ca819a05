/** The text of one element, and the line where it starts, from 1. */
export interface Element {
  text: string;
  line: number;
}

/** A string, which ends with its line at the latest, or any other character that is not a space. */
const TOKEN = /"(?:[^"\\\n]|\\.)*"?|[^\s]|\n/g;

/**
 * Cuts text that starts with `[` into the array's elements, without parsing them. JSON.parse on the whole would stop at
 * the first fault, and could not say on which line a valid but unusable event is. `fault` is one of the array itself.
 */
export function splitArray(text: string): { elements: Element[]; fault?: string } {
  const elements: Element[] = [];
  let open: { index: number; line: number } | undefined;
  let line = 1;
  let depth = 0;
  let endedOn: number | undefined;

  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (token === '\n') {
      line++;
    } else if (endedOn !== undefined) {
      return { elements, fault: `line ${line}: more text follows the array, which ended on line ${endedOn}` };
    } else if (depth === 0) {
      depth = 1;
    } else if (depth === 1 && (token === ',' || token === ']')) {
      // A spare comma, as after the last event, leaves no doubt about what was meant.
      if (open) elements.push({ text: text.slice(open.index, index), line: open.line });
      open = undefined;
      if (token === ']') endedOn = line;
    } else {
      open ??= { index, line };
      if (token === '{' || token === '[') depth++;
      if ((token === '}' || token === ']') && depth > 1) depth--;
    }
  }
  if (endedOn !== undefined) return { elements };
  const fault =
    open && depth > 1
      ? `line ${open.line}: the event that starts here is never closed`
      : 'the array has no closing "]": is the file cut short?';
  return { elements, fault };
}
