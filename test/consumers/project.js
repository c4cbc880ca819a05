import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { manifest, root } from '../../scripts/entries.js';

/** A command that has not ended by then is held open by something. */
const PATIENCE = 10 * 60_000;

const workspace = realpathSync(mkdtempSync(join(tmpdir(), 'resistor-kit-consumers-')));

// `npm run` puts the checkout's tools on the PATH, where they would stand in for any that a project lacks.
const PATH = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules'));

export function removeProjects() {
  if (process.env.KEEP) console.log(`The projects are in ${workspace}`);
  else rmSync(workspace, { recursive: true, force: true });
}

/** The version of a package that the checkout itself is tested with. */
export function ours(...names) {
  return Object.fromEntries(names.map((name) => [name, manifest.devDependencies[name]]));
}

let packing;

/** The path of the tarball, which is built and packed once unless TARBALL names one. */
export async function tarball() {
  if (process.env.TARBALL) return resolve(process.env.TARBALL);
  packing ??= execute('npm', ['pack', '--pack-destination', workspace], root, PATH).then(() =>
    join(workspace, `${manifest.name}-${manifest.version}.tgz`),
  );
  return packing;
}

const nodes = new Map();

/** The folder that holds a major version of Node, taken from the npm registry unless it is the one running. */
function nodeFolder(major) {
  if (process.versions.node.startsWith(`${major}.`)) return join(process.execPath, '..');
  if (!nodes.has(major)) nodes.set(major, installNode(major));
  return nodes.get(major);
}

async function installNode(major) {
  const isAppleSilicon = process.platform === 'darwin' && process.arch === 'arm64';
  const name = `node-${isAppleSilicon ? 'bin-' : ''}${process.platform}-${process.arch}`;
  const project = new Project(`node-${major}`);
  await project.install({ [name]: `^${major}`, [manifest.name]: undefined });
  return project.path('node_modules', name, 'bin');
}

/** A user's project, in a folder of its own. */
export class Project {
  #path = PATH;

  constructor(name) {
    this.folder = join(workspace, name);
    mkdirSync(this.folder);
  }

  path(...parts) {
    return join(this.folder, ...parts);
  }

  /** Copies the files of a folder in fixtures/ to a folder of the project. */
  copy(fixture, folder = 'src') {
    cpSync(new URL(`fixtures/${fixture}`, import.meta.url), this.path(folder), { recursive: true });
  }

  write(file, content) {
    writeFileSync(this.path(file), typeof content === 'string' ? content : JSON.stringify(content, null, 2));
  }

  /** Installs the tarball and `dependencies`, and fails if a peer range does not admit them. */
  async install(dependencies = {}, fields = {}) {
    const kit = manifest.name in dependencies ? {} : { [manifest.name]: `file:${await tarball()}` };
    this.write('package.json', { private: true, ...fields, dependencies: { ...kit, ...dependencies } });
    await this.run('npm', 'install', '--prefer-offline', '--no-audit', '--no-fund');
  }

  /** Makes later commands run on that major version of Node. */
  async useNode(major) {
    this.#path = [await nodeFolder(major), ...PATH];
    const version = await this.run('node', '--version');
    if (!version.startsWith(`v${major}.`)) throw new Error(`Asked for Node ${major}, and got ${version}`);
  }

  /** Runs tsc, with `skipLibCheck` off. A fault in the declarations of another package is not ours to fail on. */
  async compile() {
    await this.run('tsc').catch((error) => {
      const faults = error.message.split('\n').filter((line) => /error TS\d+/.test(line));
      const isOurs = (line) => !/^node_modules\/(?!resistor-kit\/)/.test(line);
      if (faults.length === 0 || faults.some(isOurs)) throw error;
    });
  }

  /** Runs a program of the project or of the machine, and gives its output. */
  run(command, ...args) {
    return execute(command, args, this.folder, [this.path('node_modules/.bin'), ...this.#path]);
  }
}

async function execute(command, args, cwd, path) {
  const env = { ...process.env, PATH: path.join(delimiter), NO_COLOR: '1', SCARF_ANALYTICS: 'false' };
  const options = { cwd, env, timeout: PATIENCE, killSignal: 'SIGKILL', maxBuffer: Infinity };
  try {
    return (await promisify(execFile)(command, args, options)).stdout;
  } catch (error) {
    error.message += `\n${error.stdout}`;
    // The test runner would print each of them a second time.
    delete error.stdout;
    delete error.stderr;
    throw error;
  }
}
