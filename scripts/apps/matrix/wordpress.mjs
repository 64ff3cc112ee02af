import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { userInfo } from "node:os";
import { join } from "node:path";

const password = randomUUID();
const SITE = "debian/usr/share/wordpress";

export default {
  title: "WordPress",
  apt: ["php-cli", "php-mysql", "mariadb-server-core", "mariadb-client-core"],
  unpack: ["wordpress", "wordpress-theme-twentytwentythree", "libjs-underscore", "libjs-cropper", "php-getid3"],
  async start(project) {
    const { run, serve, home, origin } = project;
    const socket = join(home, "mariadb.sock");
    const database = ["--no-defaults", `--datadir=${join(home, "data")}`, `--user=${userInfo().username}`];
    await run(["mariadb-install-db", ...database, "--auth-root-authentication-method=normal", "--force"]);
    await serve(["mariadbd", ...database, `--socket=${socket}`, "--skip-networking"]).waitFor(/ready for connections/);
    await run(["mariadb", "--no-defaults", `--socket=${socket}`, "--user=root", "-e", "CREATE DATABASE wordpress"]);

    // Upstream's kind of wp-config.php, in place of Debian's, which reads /etc.
    project.write(
      `${SITE}/wp-config.php`,
      `<?php
      define("DB_NAME", "wordpress");
      define("DB_USER", "root");
      define("DB_PASSWORD", "");
      define("DB_HOST", "localhost:${socket}");
      define("DB_CHARSET", "utf8mb4");
      define("WP_HTTP_BLOCK_EXTERNAL", true);
      define("DISABLE_WP_CRON", true);
      $table_prefix = "wp_";
      require_once ABSPATH . "wp-settings.php";`,
    );
    const php = ["php", "-d", "sendmail_path=true", "-S", `localhost:${project.port}`, "-t", SITE];
    serve(php, { PHP_CLI_SERVER_WORKERS: "4" });
    await project.listening();

    // The installer stores the address that it is opened at.
    const body = new URLSearchParams({
      weblog_title: "A local blog",
      user_name: "admin",
      admin_email: "admin@example.com",
      admin_password: password,
      admin_password2: password,
    });
    const answer = await (await fetch(`${origin}/wp-admin/install.php?step=2`, { method: "POST", body })).text();
    assert(answer.includes("Success!"), `The installer answered: ${answer.slice(-1000)}`);
  },
  async page(visit) {
    await visit.open();
    await visit.landsOn("/");
    await visit.sees("A local blog");
    await visit.expect("the menu's stylesheet", 'document.querySelector("#wp-block-navigation-css").sheet.cssRules[0]');
    await visit.expect("the menu's script", "window.MicroModal");
    await visit.page.getByRole("link", { name: "Hello world!" }).click();
    await visit.sees("A WordPress Commenter");
    await visit.expect("to stay on the origin", `location.origin === "${visit.origin}"`);
  },
  async form(visit) {
    const { page } = visit;
    await visit.open("/wp-admin/");
    await visit.landsOn("/wp-login.php");
    // A timer moves the focus there, which would cut into the typing.
    await visit.expect("the login page's script", 'document.activeElement.id === "user_login"');
    await page.fill("#user_login", "admin");
    await page.fill("#user_pass", password);
    await page.click("#wp-submit");
    await visit.landsOn("/wp-admin/");
    await page.waitForLoadState();
    const title = randomUUID();
    await page.fill("#quick-press [name=post_title]", title);
    await page.click("#save-post");
    await visit.sees(title);
  },
};
