/** The TypeScript blocks of a Markdown page, each with the number of its first line. */
export function blocksOf(markdown) {
  const blocks = [];
  let open;
  for (const [index, text] of markdown.split(/\r?\n/).entries()) {
    if (!open) {
      const [, indent, fence, language] = text.match(/^([\s>]*)(`{3,})\s*(\w*)[^`]*$/) ?? [];
      if (fence) open = { indent, fence, language, line: index + 2, lines: [] };
    } else if (text.slice(open.indent.length).trim() === open.fence) {
      if (['ts', 'typescript'].includes(open.language))
        blocks.push({ line: open.line, code: open.lines.join('\n') });
      open = undefined;
    } else {
      open.lines.push(text.slice(open.indent.length));
    }
  }
  if (open) throw new Error(`The block at line ${open.line - 1} is never closed`);
  return blocks;
}
