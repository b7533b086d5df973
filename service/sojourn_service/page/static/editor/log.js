// Taking a log: chosen, dropped anywhere on the page, or the sample.

import { byId } from "../dom.js";
import { addFault, clearFaults } from "./faults.js";
import { showTab } from "./tabs.js";

const form = byId("log");
const input = byId("log-file");

function take(file) {
  const transfer = new DataTransfer();
  transfer.items.add(file);
  input.files = transfer.files;
  showTab("log");
  form.requestSubmit();
}

/** A browser refuses a folder, and a file that was saved again after it was chosen. */
const isReadable = (file) => file.slice(0, 1).arrayBuffer().then(() => true, () => false);

/** Calls `fit` with the task of fitting the log, whenever one is given. */
export function onLog(fit) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    clearFaults();
    const [body] = input.files;
    if (!body) return addFault(input, "Choose a log first.");
    if (!(await isReadable(body))) {
      input.value = "";
      return addFault(input, "This file has changed or cannot be read. Choose it again.");
    }
    const query = Object.fromEntries([...new FormData(form)].filter(([, value]) => value.trim()));
    fit({ path: "v1/fit", query, body });
  });
}

input.addEventListener("change", () => input.files.length && form.requestSubmit());

byId("log-sample").addEventListener("click", async () => {
  const reply = await fetch("static/requests_log.csv").catch(() => null);
  if (!reply?.ok) return addFault(input, "The sample could not be loaded. Try again.");
  take(new File([await reply.blob()], "requests_log.csv"));
});

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop" && event.dataTransfer.files.length) take(event.dataTransfer.files[0]);
  });
}
