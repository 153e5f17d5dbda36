// A cursor follows the audio, and a click on the picture plays from there.
for (const utterance of document.querySelectorAll(".utterance")) {
  const audio = utterance.querySelector("audio");
  const picture = utterance.querySelector("svg");
  const view = picture.parentElement;
  const follow = () => {
    const x = audio.currentTime * picture.dataset.scale;
    picture.querySelector(".cursor").setAttribute("transform", `translate(${x})`);
    if (audio.paused) return;
    if (x < view.scrollLeft || x > view.scrollLeft + view.clientWidth) view.scrollLeft = x - 20;
    requestAnimationFrame(follow);
  };
  audio.addEventListener("seeking", () => audio.paused && follow());
  audio.addEventListener("play", () => {
    for (const other of document.querySelectorAll("audio")) if (other !== audio) other.pause();
    follow();
  });
  picture.addEventListener("click", (event) => {
    audio.currentTime = (event.clientX - picture.getBoundingClientRect().left) / picture.dataset.scale;
    audio.play();
  });
}
