import { randomUUID } from "node:crypto";

const password = randomUUID();

export default {
  title: "Django",
  apt: ["python3-django"],
  async start({ run, serve, port }) {
    const manage = ["python3", "manage.py"];
    await run(["django-admin", "startproject", "mysite", "."]);
    await run([...manage, "migrate"]);
    await run([...manage, "createsuperuser", "--noinput", "--username=admin", "--email=admin@example.com"], {
      DJANGO_SUPERUSER_PASSWORD: password,
    });
    serve([...manage, "runserver", port]);
  },
  async page(visit) {
    await visit.open("/admin/");
    await visit.landsOn("/admin/login/");
    await visit.sees("Django administration");
    await visit.expect("the stylesheet", 'getComputedStyle(document.querySelector("#header")).display === "flex"');
  },
  async form(visit) {
    const { page } = visit;
    await visit.open("/admin/auth/group/add/");
    await page.fill("[name=username]", "admin");
    await page.fill("[name=password]", password);
    await page.getByRole("button", { name: "Log in" }).click();
    await visit.landsOn("/admin/auth/group/add/");
    // The admin's scripts build this widget.
    await visit.sees("Choose all");
    const group = randomUUID();
    await page.fill("[name=name]", group);
    await page.click("[name=_save]");
    await visit.landsOn("/admin/auth/group/");
    await visit.sees(group);
  },
};
