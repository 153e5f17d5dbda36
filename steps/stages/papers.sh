# shellcheck shell=bash
# shellcheck disable=SC2154 # run.sh sources this, and sets the folders' variables
# Stages 6 to 13: the systems of the five papers, and their combination.

has_words() { [ -f "$words/lm.arpa" ]; }
lacks_words() { [ -d "$words" ] && ! has_words; } # as stage 10 has found
has_speakers() { [ "$(cat "$dev/spk2utt" "$test/spk2utt" | wc -l)" -gt 2 ]; } # more than one each

# A first pass and any second, each a system and its tuned decoding.
phone_passes=("$lang" "$exp/mono" "$exp/mono")
word_passes=("$words" "$exp/mono" "$exp/words_mono" "$exp/tri" "$exp/words_tri")

# Stage 6
triphones() {
  step train_tri "$train" "$lang" "$exp/mono" "$exp/tri"
  step decode --config decode_tri.conf "$dev" "$test" "$lang" "$exp/tri"

  step train_sat "$train" "$lang" "$exp/tri" "$exp/tri_sat"
  step adapt "$dev" "$test" "$lang" "$exp/tri_sat"
  step decode --config decode_sat.conf "$dev" "$test" "$lang" "$exp/tri_sat"

  step compare_lattices "$dev" "$test" "$lang" "$exp/mono" "$exp"/{mono,tri,stc} "$exp/lattice_quality"
  step rescore_with "$dev" "$test" "$lang" "$exp/mono" "$exp/stc_kb" "$exp/mono_kb"
  step rescore_with "$dev" "$test" "$lang" "$exp/tri" "$exp/stc_kb" "$exp/tri_kb"
  # The control: a second acoustic model in the place of knowledge.
  step rescore_with "$dev" "$test" "$lang" "$exp/stc" "$exp/mono" "$exp/stc_mono"
}

# Stage 7
joint_training() {
  local system
  step train_detectors --config detectors_plrm.conf "$train" "$lang" "$exp/stc" "$exp/plrm_detectors"
  for system in "$exp/mono" "$exp/stc"; do
    step train_plrm "$train" "$dev" "$lang" "$system" "$exp/plrm_detectors" "$system"_plrm{_disjoint,}
    step rescore_plrm "$dev" "$test" "$lang" "$system" "$system"_plrm{,_disjoint}
  done
}

# Stage 8
learned_filterbanks() {
  step train_det_ml "$train" "$dev" "$lang" "$exp/det_ml"
  step train_mce --config mce_means.conf "$train" "$dev" "$lang" "$exp/det_ml" "$exp/det_mce_means"
  step train_mce "$train" "$dev" "$lang" "$exp/det_ml" "$exp/det_mce_filterbank"
  step score_mce "$dev" "$test" "$lang" "$exp"/det_{ml,mce_means,mce_filterbank}
}

# Stage 9
enhanced_posteriors() {
  local system
  step make_plp "$train" "$dev" "$test"
  step train_mlp "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp"
  step enhance_hmm "$train" "$dev" "$test" "$lang" "$exp/mlp" "$exp/mlp_enh_hmm"
  step enhance_hmm --topology=bigram "$dev" "$test" "$lang" "$exp/mlp" "$exp/mlp_enh_hmm_bigram"
  step enhance_mlp "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp" "$exp/mlp_enh_mlp"
  step enhance_mlp --config enhance_slp.conf "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp" "$exp/mlp_enh_slp"

  step score_posteriors "$dev" "$test" "$lang" "$exp/stc" "$exp"/mlp{,_enh_{hmm,hmm_bigram,mlp,slp}} "$exp/posteriors"
  for system in "$exp"/mlp{,_enh_{hmm,mlp,slp}}; do
    step decode --config decode_mlp.conf "$dev" "$test" "$lang" "$system"
  done
  step penalty_curve "$test" "$lang" "$exp/mlp" "$exp"/mlp{,_enh_{hmm,mlp}} "$exp/posteriors"
  step train_tandem "$train" "$dev" "$test" "$lang" "$exp/mono" "$exp"/mlp{,_enh_{hmm,mlp}} "$exp/tandem"
}

# Stage 10
words_and_keywords() {
  local system
  step prepare_words "$train" "$lang" "$words"
  if has_words; then
    step decode_words "$dev" "$test" "$words" "$exp/mono" "$exp/words_mono"
    step rescore_words "$dev" "$test" "$words" "$exp/words_mono" "$exp/tri" "$exp/words_tri"
  fi

  if [ ! -f "$exp/mlp_enh_mlp/priors.txt" ]; then
    echo "  the rest of this stage needs the posteriors of stage 9, and is passed over" >&2
    return
  fi
  step spot_keywords "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp_enh_mlp" "$exp/kws"
  has_words || return 0

  step detect_oov "$dev" "$test" "$words" "$exp/stc" "$exp/mlp_enh_mlp" "$exp/oov"
  step enhance_hmm --config enhance_lexicon.conf "$dev" "$test" "$words" "$exp/mlp" "$exp/mlp_enh_hmm_lexicon"
  step score_posteriors "$dev" "$test" "$lang" "$exp/stc" "$exp/mlp_enh_hmm_lexicon" "$exp/posteriors_words"
  for system in mlp{,_enh_{hmm_lexicon,mlp}}; do
    step decode_words --config decode_words_mlp.conf "$dev" "$test" "$words" "$exp/$system" "$exp/words_$system"
  done
  step penalty_curve "$test" "$words" "$exp/words_mlp" "$exp"/mlp{,_enh_hmm_lexicon} "$exp/posteriors_words"
  step tandem_words "$train" "$dev" "$test" "$lang" "$words" "$exp/tandem" "$exp/words_tandem"
}

# Stage 11
phonetic_landmarks() {
  local passes=("${phone_passes[@]}") sources=("$exp/stc" "$exp/stc_kb")
  ! has_words || passes=("${word_passes[@]}")
  [ ! -d "$exp/tri_sat/decode_test" ] || sources+=("$exp/tri_sat")
  [ ! -f "$exp/mlp_enh_mlp/priors.txt" ] || sources+=("$exp/mlp_enh_mlp")
  step detect_landmarks "$dev" "$test" "$lang" "$exp/stc" "$exp/detectors" "${sources[@]}" "$exp/landmarks"
  step decode_landmarks "$dev" "$test" "$exp/landmarks/marks" "${passes[@]}" "$exp/landmark_detected"
  if has_words; then
    step decode_landmarks --config landmarks_phones.conf "$dev" "$test" "$exp/landmarks/marks" "${phone_passes[@]}" "$exp/landmark_detected_phones"
  fi

  # These alignments reach only the systems with "oracle" in their names.
  step align "$dev" "$lang" "$exp/mono" "$exp/mono/ali_dev"
  step align "$test" "$lang" "$exp/mono" "$exp/mono/ali_test"
  step oracle_landmarks "$dev" "$test" "$exp/mono" "${passes[@]}" "$exp/landmark_oracle"
  step landmark_decay "$dev" "$test" "$exp/mono" "${passes[@]}" "$exp/landmark_oracle"
  if has_words; then
    step oracle_landmarks --config oracle_phones.conf "$dev" "$test" "$exp/mono" "${phone_passes[@]}" "$exp/landmark_oracle_phones"
  fi
}

speech_detector() {
  step prepare_music "$data/music"
  step train_speech_detector "$train" "$lang" "$exp/stc" "$data/music" "$exp/speech_detector"
}

# Stage 12
speaker_landmarks() {
  local long=("$data"/assembled/{dev,test})
  speech_detector
  has_speakers || return 0

  step assemble_recordings "$dev" "$test" "$lang" "$exp/stc" "$data/music" "$data/assembled"
  step diarize "${long[@]}" "$exp/speech_detector" "$exp/diarization"
  step diarize --config diarize_paper.conf "${long[@]}" "$exp/speech_detector" "$exp/diarization_paper"
  if has_words; then
    step adapt_speakers "${long[@]}" "$exp/diarization/groups" "$dev" "${word_passes[@]}" "$exp/speakers"
    step adapt_speakers --config adapt_oracle.conf "${long[@]}" "$exp/diarization/groups_oracle_speakers" "$dev" "${word_passes[@]}" "$exp/speakers_oracle"
  elif ! lacks_words; then
    echo "  adaptation needs the words of stage 10, and is passed over" >&2
  fi
}

# Stage 13
combination() {
  local script source sources=()
  step make_hires "$train" "$dev" "$test"
  step train_tdnn "$train" "$dev" "$lang" "$exp/stc" "$exp/tdnn"
  step decode --config decode_tdnn.conf "$dev" "$test" "$lang" "$exp/tdnn"

  for source in "$exp"/{stc_kb,stc_plrm,mlp_enh_mlp,stc,tri_sat,landmarks}; do
    [ ! -d "$source" ] || sources+=("$source")
  done
  for script in "$root"/local/knowledge_*.py; do # your own
    [ -f "$script" ] || continue
    source=$exp/$(basename -- "$script" .py)
    step train_knowledge "$script" "$train" "$lang" "$exp/stc" "$source"
    sources+=("$source")
  done
  step combine "$train" "$dev" "$test" "$lang" "$exp/stc" "$exp/tdnn" "$exp/tdnn" "${sources[@]}" "$exp/final"
  if has_words; then
    step decode_words --config decode_words_tdnn.conf "$dev" "$test" "$words" "$exp/tdnn" "$exp/words_tdnn"
    step combine "$train" "$dev" "$test" "$words" "$exp/stc" "$exp/tdnn" "$exp/words_tdnn" "${sources[@]}" "$exp/words_final"
  fi

  # The packed model holds one, to find the speech in long recordings.
  [ -f "$exp/speech_detector/final.npz" ] || speech_detector
  step train_refiner "$train" "$dev" "$lang" "$exp/stc" "$exp/final"
  step pack_model "$train" "$dev" "$test" "$lang" "$words" "$exp/final"
}
