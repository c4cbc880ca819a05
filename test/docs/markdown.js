/** The TypeScript blocks, links and heading anchors of a Markdown page. Blocks and links carry their line number. */
export function readMarkdown(markdown) {
  const { blocks, prose } = splitAtFences(markdown);
  return {
    blocks: blocks.filter(({ language }) => language === 'ts' || language === 'typescript'),
    links: prose.flatMap(({ line, text }) => targetsIn(text).map((target) => ({ line, target }))),
    anchors: anchorsOf(prose),
  };
}

function splitAtFences(markdown) {
  const blocks = [];
  const prose = [];
  let open;
  for (const [index, text] of markdown.split(/\r?\n/).entries()) {
    if (!open) {
      const [, indent, fence, language] = text.match(/^([\s>]*)(`{3,})\s*(\w*)[^`]*$/) ?? [];
      if (fence) open = { indent, fence, language, line: index + 2, lines: [] };
      else prose.push({ line: index + 1, text });
    } else if (text.slice(open.indent.length).trim() === open.fence) {
      blocks.push({ language: open.language, line: open.line, code: open.lines.join('\n') });
      open = undefined;
    } else {
      open.lines.push(text.slice(open.indent.length));
    }
  }
  if (open) throw new Error(`The block at line ${open.line - 1} is never closed`);
  return { blocks, prose };
}

/** Of inline links and images, of link definitions, and of HTML tags. */
function targetsIn(text) {
  const withoutCode = text.replace(/(`+).*?\1/g, '');
  const matches = withoutCode.matchAll(/(?:\]\(|^\[[^\]^]+\]:\s*|\b(?:href|src|srcset)=")([^\s)"]+)/g);
  return [...matches].map(([, target]) => target);
}

/** As GitHub makes them: punctuation goes, spaces become hyphens, and a repeat is numbered. */
function anchorsOf(prose) {
  const anchors = new Set();
  for (const { text } of prose) {
    const [, heading] = text.match(/^#{1,6}\s+(.*?)\s*$/) ?? [];
    if (!heading) continue;
    const slug = heading
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}
