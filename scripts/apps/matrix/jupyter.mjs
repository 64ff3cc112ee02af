import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";

const token = randomUUID();

export default {
  title: "Jupyter Notebook",
  apt: ["jupyter-notebook", "python3-ipykernel"],
  // Every notebook asks for ipywidgets, installed or not.
  absent: ["/nbextensions/widgets/notebook/js/extension.js"],
  start: ({ serve, port }) =>
    serve(["jupyter-notebook", "--no-browser", "--allow-root", `--port=${port}`], { JUPYTER_TOKEN: token }),
  async page(visit) {
    await visit.open(`/tree?token=${token}`);
    await visit.landsOn("/tree");
    await visit.sees("Running");
    await visit.expect("the kernel list", 'document.querySelector("#kernel-python3")');
    await visit.expect("the logo", 'document.querySelector("#ipython_notebook img").naturalWidth');
  },
  async form(visit) {
    const { page, project } = visit;
    // One address is read from the file and one is typed. Both are data, so both must reach the disk as they were.
    const stored = `stored = '<a href="${project.origin}/tree">'`;
    const typed = `typed = "${project.origin}/api"; len(stored + typed)`;
    const cell = (source) => ({ cell_type: "code", execution_count: null, metadata: {}, outputs: [], source });
    const kernelspec = { name: "python3", display_name: "Python 3" };
    const file = `${randomUUID()}.ipynb`;
    const cells = [cell([stored]), cell([])];
    project.write(file, JSON.stringify({ cells, metadata: { kernelspec }, nbformat: 4, nbformat_minor: 4 }));

    await visit.open(`/notebooks/${file}`);
    await visit.landsOn("/login");
    await page.fill("#password_input", token);
    await page.click("#login_submit");
    await visit.landsOn(`/notebooks/${file}`);
    await visit.expect("the kernel", "Jupyter.notebook.kernel.info_reply.status");

    await page.locator(".code_cell .CodeMirror").first().click();
    await page.keyboard.press("Shift+Enter");
    await page.locator(".code_cell .CodeMirror").last().click();
    await page.keyboard.insertText(typed);
    await page.keyboard.press("Control+Enter");
    // The kernel got them unchanged too.
    await visit.sees(String(`<a href="${project.origin}/tree">${project.origin}/api`.length));

    await page.click("#save-notbook button");
    await visit.expect("the notebook to be saved", "!Jupyter.notebook.dirty");
    const saved = JSON.parse(project.read(file)).cells.map(({ source }) => source.join(""));
    assert.deepEqual(saved, [stored, typed]);
  },
};
