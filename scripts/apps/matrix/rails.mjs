import { checkPage, LOGO, openReady, STYLE, sendName } from "../checks.mjs";

const SKIPPED = "bundle git javascript webpack-install active-record spring listen bootsnap test".split(" ");

export default {
  title: "Rails, with Action Cable",
  apt: ["ruby-rails", "puma"],
  files: () => ({
    Gemfile: `
      gem "rails"
      gem "puma"`,
    "config/routes.rb": `
      Rails.application.routes.draw do
        root "greetings#new"
        resource :greeting, only: [:create, :show]
      end`,
    "app/controllers/greetings_controller.rb": `
      class GreetingsController < ApplicationController
        def create
          session[:name] = params[:name]
          redirect_to greeting_url
        end
      end`,
    "app/channels/echo_channel.rb": `
      class EchoChannel < ApplicationCable::Channel
        def receive(data)
          transmit({ text: data["text"].upcase })
        end
      end`,
    "app/assets/config/manifest.js": `
      //= link_tree ../images
      //= link application.css
      //= link application.js`,
    "app/assets/images/logo.svg": LOGO,
    "app/assets/stylesheets/application.css": STYLE,
    "app/assets/javascripts/application.js": `
      //= require action_cable
      ActionCable.createConsumer().subscriptions.create("EchoChannel", {
        connected() { this.send({ text: "over the cable" }); },
        received({ text }) { document.querySelector("output").textContent = text; },
      });
      window.ready = true;`,
    "app/views/greetings/new.html.erb": `
      <h1>version 1</h1><%= image_tag image_url("logo.svg") %><output></output>
      <%= form_with url: greeting_url do |form| %><%= form.text_field :name %><%= form.submit "Send" %><% end %>
      <%= javascript_include_tag "application" %>`,
    "app/views/greetings/show.html.erb": "<p>Hello, <%= session[:name] %></p>",
  }),
  async start({ run, serve, port }) {
    // The generator's own configuration, around the files above.
    await run(["rails", "new", ".", "--skip", ...SKIPPED.map((part) => `--skip-${part}`)]);
    serve(["bin/rails", "server", "--port", port]);
  },
  page: checkPage,
  async form(visit) {
    await openReady(visit);
    await visit.sees("OVER THE CABLE");
    await sendName(visit, "/greeting");
  },
};
