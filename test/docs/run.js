// Type-checks each ```ts block of the README and docs/ against dist/, as a module of its own, and runs the README's.
// Also follows each relative link to its file and heading.
//
//   npm run test:docs             every page
//   npm run test:docs -- retry    the pages whose names contain one of these words
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { after, test } from 'node:test';
import ts from 'typescript';
import { root } from '../../scripts/entries.js';
import { readMarkdown } from './markdown.js';

/** A block that has not ended by then is held open by something. */
const PATIENCE = 60_000;

/** Those of a strict Nest project. */
const OPTIONS = {
  strict: true,
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.NodeNext,
  moduleDetection: ts.ModuleDetectionKind.Force,
  types: ['node'],
  typeRoots: [join(root, 'node_modules/@types')],
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  isolatedModules: true,
  skipLibCheck: true,
};

// Inside the checkout, where `resistor-kit` resolves through package.json as it does for a user.
const folder = temporaryFolderIn(root);

// Blocks that import a client such as openai are compiled in the package that installs it.
const clients = join(root, 'test/clients');
const clientNames = Object.keys(JSON.parse(readFileSync(join(clients, 'package.json'))).devDependencies);
const needsClients = (code) =>
  clientNames.some(
    (name) => code.includes(`from '${name}'`) && !existsSync(join(root, 'node_modules', name)),
  );
const withoutClients =
  !existsSync(join(clients, 'node_modules')) &&
  !process.env.REQUIRE_CLIENTS &&
  'run `npm ci --prefix test/clients` first';
const clientsFolder = temporaryFolderIn(clients);
// That package does not know ours by name, as the root does.
mkdirSync(join(clientsFolder, 'node_modules'));
symlinkSync(root, join(clientsFolder, 'node_modules/resistor-kit'), 'junction');

const words = process.argv.slice(2);
const pages = ['README.md', ...readdirSync(join(root, 'docs')).map((page) => `docs/${page}`)]
  .filter((page) => page.endsWith('.md'))
  .filter((page) => words.length === 0 || words.some((word) => page.includes(word)));
assert.ok(pages.length > 0, `No page has ${words.join(' or ')} in its name`);

const read = (page) => readMarkdown(readFileSync(join(root, page), 'utf8'));

for (const page of pages) {
  test(`${page} has no broken link`, () => {
    const broken = read(page).links.filter(({ target }) => !resolves(target, page));
    if (broken.length > 0) fail(broken.map(({ line, target }) => `${page}:${line} ${target}`).join('\n'));
  });
}

const blocks = pages.flatMap((page) =>
  read(page).blocks.map(({ line, code }) => {
    const file = join(needsClients(code) ? clientsFolder : folder, `${basename(page, '.md')}-${line}.ts`);
    writeFileSync(file, code);
    const skip = needsClients(code) && withoutClients;
    return { page, line, file, skip, augments: /^\s*declare (module|global)\b/m.test(code) };
  }),
);
assert.ok(words.length > 0 || blocks.length > 0, 'No block was found');

const host = cachingHost();
const compile = (some) =>
  ts.createProgram(
    some.map(({ file }) => file),
    OPTIONS,
    host,
  );
const shared = compile(blocks.filter(({ augments }) => !augments));

for (const block of blocks) {
  const runs = block.page === 'README.md';
  test(`${block.page}:${block.line} ${runs ? 'compiles and runs' : 'compiles'}`, { skip: block.skip }, () => {
    // An augmentation would reach every other block of its program.
    const program = block.augments ? compile([block]) : shared;
    const source = program.getSourceFile(block.file);
    const errors = [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)];
    if (errors.length > 0) fail(errors.map((error) => describe(error, block)).join('\n'));
    if (!runs) return;

    program.emit(source);
    const script = block.file.replace(/\.ts$/, '.js');
    const options = { cwd: folder, encoding: 'utf8', timeout: PATIENCE, killSignal: 'SIGKILL' };
    const { status, signal, stdout, stderr } = spawnSync(process.execPath, [script], options);
    if (status !== 0) fail(`It ended with ${signal ?? `exit code ${status}`}\n${stdout}${stderr}`);
  });
}

function temporaryFolderIn(parent) {
  mkdirSync(join(parent, '.build'), { recursive: true });
  const made = mkdtempSync(join(parent, '.build/docs-'));
  after(() => rmSync(made, { recursive: true }));
  return made;
}

function resolves(target, page) {
  if (URL.canParse(target)) return true;
  const [path, anchor] = target.split('#').map(decodeURIComponent);
  const file = path ? join(dirname(page), path) : page;
  if (!existsSync(join(root, file))) return false;
  return anchor === undefined || !file.endsWith('.md') || read(file).anchors.has(anchor);
}

function cachingHost() {
  const host = ts.createCompilerHost(OPTIONS);
  const parsed = new Map();
  const { getSourceFile } = host;
  host.getSourceFile = (path, ...rest) => {
    if (!parsed.has(path)) parsed.set(path, getSourceFile(path, ...rest));
    return parsed.get(path);
  };
  return host;
}

function describe({ file, start, code, messageText }, { page, line }) {
  const at = line + file.getLineAndCharacterOfPosition(start).line;
  return `${page}:${at} TS${code}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
}

/** With no stack, which would point at this file and not at the page. */
function fail(message) {
  throw Object.assign(new Error(message), { stack: message });
}
