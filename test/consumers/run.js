// Tries the packed tarball in small projects outside the checkout.
//
//   npm run test:consumers                    every cell
//   npm run test:consumers -- nest10 browser  the cells whose names contain one of these words
//   KEEP=1 npm run test:consumers -- git      keeps the projects, and says where they are
//   TARBALL=x.tgz npm run test:consumers      tries that tarball, and packs none
import { after, test } from 'node:test';
import { adapterCells } from './cells/adapters.js';
import { bundleCells } from './cells/bundles.js';
import { nestCells } from './cells/nest.js';
import { packageCells } from './cells/package.js';
import { plainCells } from './cells/plain.js';
import { teamCells } from './cells/team.js';
import { Project, removeProjects } from './project.js';

const cells = Object.entries({
  ...packageCells,
  ...plainCells,
  ...bundleCells,
  ...adapterCells,
  ...nestCells,
  ...teamCells,
});

const words = process.argv.slice(2);
const unknown = words.find((word) => !cells.some(([name]) => name.includes(word)));
if (unknown) {
  console.error(`No cell has "${unknown}" in its name. The cells are:`);
  for (const [name] of cells) console.error(`  ${name}`);
  process.exit(2);
}

for (const [name, cell] of cells) {
  if (words.length > 0 && !words.some((word) => name.includes(word))) continue;
  test(name, { timeout: 15 * 60_000 }, (context) => cell(new Project(name), context));
}

after(removeProjects);
