for (const table of document.querySelectorAll("table")) {
  const headers = [...table.querySelectorAll("th")];
  headers.forEach((header, column) => header.addEventListener("click", () => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headers.forEach((other) => other.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const numeric = header.classList.contains("n");
    const collator = new Intl.Collator(undefined, { numeric: true });
    const keyed = [...table.tBodies[0].rows].map((row) => {
      const cell = row.cells[column];
      return { row, key: numeric ? parseFloat(cell.dataset.value) : cell.textContent };
    });
    // What is not determined goes last in either direction.
    const order = (a, b) => numeric
      ? Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0
      : sign * collator.compare(a, b);
    keyed.sort((a, b) => order(a.key, b.key)).forEach(({ row }) => table.tBodies[0].append(row));
  }));
}
